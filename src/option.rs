//! Options, each defined once. The definition gives its field, default, range, flag and help, and
//! so its spelling in configs, on the command line and in Python.

use std::path::PathBuf;

use crate::{Error, Result, words};

/// The values that an option takes.
pub(crate) enum Takes {
    Switch,
    Whole,
    Number,
    Text,
    /// Text with commas between its items. A config may give them as a list, or `NAME=VALUE` items as a table.
    Items,
    Path,
    /// One of these words, in any letter case.
    Word(Vec<&'static str>),
    List(Box<Takes>),
    /// Further options.
    Table(Vec<Spec>),
    /// A value under each of some parameters' names, which keep their spelling.
    ByName(Box<Takes>),
    /// Numbers in the parameters' order, or under their names.
    Theta,
    /// A prior, whose forms `io::priors` knows.
    Prior,
}

/// The definition of one option.
pub(crate) struct Spec {
    pub name: &'static str,
    pub help: &'static str,
    pub takes: Takes,
    pub default: Option<toml::Value>,
    /// The least and the most that a number, or each number of a list, may be.
    pub range: Option<(f64, f64)>,
    /// The placeholder of its value in the command line's help, if it has a flag.
    pub flag: Option<&'static str>,
    /// Keys that decide the same thing, and that its flag removes from the config.
    pub beats: &'static [&'static str],
}

impl Spec {
    pub fn new<T: OptionType + serde::Serialize>(
        name: &'static str,
        help: &'static str,
        default: T,
    ) -> Self {
        Self {
            name: name.trim_start_matches("r#"),
            help,
            takes: T::takes(),
            default: toml::Value::try_from(default).ok(),
            range: None,
            flag: None,
            beats: &[],
        }
    }

    pub fn within(self, least: impl Into<f64>, most: impl Into<f64>) -> Self {
        Self {
            range: Some((least.into(), most.into())),
            ..self
        }
    }

    /// From `least` up to one of the library's limits.
    pub fn up_to(self, least: u32, limit: crate::limits::Limit) -> Self {
        self.within(least, limit.most as f64)
    }

    pub fn flag(self, placeholder: &'static str) -> Self {
        Self {
            flag: Some(placeholder),
            ..self
        }
    }

    pub fn items(self) -> Self {
        Self {
            takes: Takes::Items,
            ..self
        }
    }

    pub fn beats(self, keys: &'static [&'static str]) -> Self {
        Self {
            beats: keys,
            ..self
        }
    }
}

impl Takes {
    /// The options directly below this one.
    pub fn specs(&self) -> &[Spec] {
        match self {
            Self::Table(specs) => specs,
            _ => &[],
        }
    }

    /// Every option below this one, under its dotted key.
    pub fn leaves(self) -> Vec<(String, Spec)> {
        let Self::Table(specs) = self else {
            return Vec::new();
        };
        let mut leaves = Vec::new();
        for spec in specs {
            if matches!(spec.takes, Self::Table(_)) {
                let inner = spec.takes.leaves().into_iter();
                leaves.extend(inner.map(|(key, leaf)| (format!("{}.{key}", spec.name), leaf)));
            } else {
                leaves.push((spec.name.into(), spec));
            }
        }
        leaves
    }

    /// As in "it takes a whole number".
    pub fn in_words(&self) -> String {
        match self {
            Self::Switch => "true or false".into(),
            Self::Whole => "a whole number".into(),
            Self::Number => "a number".into(),
            Self::Text => "text".into(),
            Self::Items => "text, or a list".into(),
            Self::Path => "the path of a file".into(),
            Self::Word(words) => format!("one of {}", words.join(", ")),
            Self::List(item) => format!("a list, each item {}", item.in_words()),
            Self::Table(specs) => format!(
                "a table of {}",
                words::list(specs.iter().map(|spec| spec.name))
            ),
            Self::ByName(item) => format!("parameters' names, each with {}", item.in_words()),
            Self::Theta => "a list of numbers, or parameters' names, each with a number".into(),
            Self::Prior => "[lower, upper] or a distribution".into(),
        }
    }
}

/// A type that an option's field may have.
pub(crate) trait OptionType {
    fn takes() -> Takes;
}

macro_rules! takes {
    ($($type:ty => $takes:ident),+) => {
        $(impl OptionType for $type {
            fn takes() -> Takes {
                Takes::$takes
            }
        })+
    };
}
takes!(bool => Switch, usize => Whole, u64 => Whole, f64 => Number, String => Text, PathBuf => Path);

impl<T: OptionType> OptionType for Option<T> {
    fn takes() -> Takes {
        T::takes()
    }
}

impl<T: OptionType> OptionType for Vec<T> {
    fn takes() -> Takes {
        Takes::List(Box::new(T::takes()))
    }
}

impl<T: OptionType> OptionType for [T; 2] {
    fn takes() -> Takes {
        Vec::<T>::takes()
    }
}

impl<T: OptionType> OptionType for std::collections::BTreeMap<String, T> {
    fn takes() -> Takes {
        Takes::ByName(Box::new(T::takes()))
    }
}

/// Defines a table of options. Each has one line of help, then `name: Type = default`, then any
/// calls on its [`Spec`]. Last lines `..name: Type,` take in the options of other tables.
macro_rules! options {
    (
        $(#[$attribute:meta])*
        struct $table:ident {
            $(#[doc = $help:literal] $name:ident: $type:ty = $default:expr $(, $call:ident $arguments:tt)*;)+
            $(..$rest:ident: $rest_type:ty,)*
        }
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
        #[serde(default)]
        pub(crate) struct $table {
            $(#[doc = $help] pub $name: $type,)+
            $(#[serde(flatten)] pub $rest: $rest_type,)*
        }

        impl Default for $table {
            fn default() -> Self {
                Self { $($name: $default,)+ $($rest: Default::default(),)* }
            }
        }

        impl $crate::option::OptionType for $table {
            fn takes() -> $crate::option::Takes {
                use $crate::option::{Spec, Takes};
                let own = [$(Spec::new::<$type>(stringify!($name), $help.trim(), $default)$(.$call $arguments)*),+];
                let specs = own.into_iter()$(.chain(match <$rest_type>::takes() {
                    Takes::Table(more) => more,
                    _ => Vec::new(),
                }))*;
                Takes::Table(specs.collect())
            }
        }
    };
}
pub(crate) use options;

/// One of a fixed set of choices, with one name in flags, configs and results.
pub(crate) trait Choice: Copy + PartialEq {
    fn all() -> Vec<(&'static str, Self)>;

    fn named(text: &str) -> Result<Self> {
        let all = Self::all();
        match all.iter().find(|(name, _)| *name == text) {
            Some(&(_, choice)) => Ok(choice),
            None => Err(Error::input(
                format!("`{text}` is not known"),
                words::suggest(text, all.iter().map(|&(name, _)| name)),
            )),
        }
    }

    fn name(self) -> &'static str {
        let found = Self::all().into_iter().find(|&(_, choice)| choice == self);
        found.map_or("", |(name, _)| name)
    }
}

/// Lets a [`Choice`] be shown, saved and used as an option, all by its name.
macro_rules! by_name {
    ($type:ty) => {
        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str($crate::option::Choice::name(*self))
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
                let name = String::deserialize(source)?;
                $crate::option::Choice::named(&name)
                    .map_err(|error| serde::de::Error::custom(error.cause()))
            }
        }

        impl $crate::option::OptionType for $type {
            fn takes() -> $crate::option::Takes {
                let all = <Self as $crate::option::Choice>::all();
                $crate::option::Takes::Word(all.into_iter().map(|(name, _)| name).collect())
            }
        }
    };
}
pub(crate) use by_name;

/// Defines a plain enum that is a [`Choice`].
macro_rules! named_enum {
    (
        $(#[$doc:meta])*
        $vis:vis enum $name:ident { $($(#[$attribute:meta])* $variant:ident = $text:literal),+ $(,)? }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        $vis enum $name {
            $($(#[$attribute])* $variant),+
        }

        impl $crate::option::Choice for $name {
            fn all() -> Vec<(&'static str, Self)> {
                vec![$(($text, Self::$variant)),+]
            }
        }

        $crate::option::by_name!($name);
    };
}
pub(crate) use named_enum;
