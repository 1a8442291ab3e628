//! The safetensors layer under nets and tables.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};

use rayon::prelude::*;
use safetensors::{Dtype, SafeTensors};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::files::require_format;
use crate::simulate::Origin;
use crate::{Error, Result};

const FORMAT: u32 = 1;

pub(super) enum Values<'a> {
    Single(&'a [f32]),
    Double(&'a [f64]),
}

/// A file being put together. Metadata values are plain text or JSON.
pub(super) struct Writer<'a> {
    metadata: BTreeMap<String, String>,
    tensors: Vec<(String, Vec<usize>, Values<'a>)>,
}

impl<'a> Writer<'a> {
    pub fn new(kind: &str, origin: Option<&Origin>) -> Self {
        let mut writer = Self {
            metadata: BTreeMap::new(),
            tensors: Vec::new(),
        };
        writer.note("format", FORMAT);
        writer.note("kind", kind);
        if let Some(Value::Object(fields)) = origin.map(|origin| json!(origin)) {
            fields
                .iter()
                .for_each(|(key, value)| writer.note(key, value));
        }
        writer
    }

    pub fn note(&mut self, key: &str, value: impl Serialize) {
        let value = json!(value);
        self.metadata.insert(
            key.into(),
            value
                .as_str()
                .map_or_else(|| value.to_string(), String::from),
        );
    }

    /// Add f64 tensors first, so that all stay aligned.
    pub fn add(&mut self, name: impl Into<String>, shape: &[usize], values: Values<'a>) {
        self.tensors.push((name.into(), shape.to_vec(), values));
    }

    /// The crate's own writer orders metadata at random; here one seed must give one file, byte for byte.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut header = Map::from_iter([("__metadata__".into(), json!(self.metadata))]);
        let mut offset = 0;
        for (name, shape, values) in &self.tensors {
            let (dtype, size) = match values {
                Values::Single(values) => (Dtype::F32, size_of_val(*values)),
                Values::Double(values) => (Dtype::F64, size_of_val(*values)),
            };
            header.insert(
                name.clone(),
                json!({"dtype": dtype, "shape": shape, "data_offsets": [offset, offset + size]}),
            );
            offset += size;
        }
        let mut header = serde_json::to_vec(&header)?;
        header.resize(header.len().next_multiple_of(8), b' ');
        out.write_all(&(header.len() as u64).to_le_bytes())?;
        out.write_all(&header)?;
        self.tensors
            .iter()
            .try_for_each(|(_, _, values)| match values {
                Values::Single(values) => values
                    .iter()
                    .try_for_each(|x| out.write_all(&x.to_le_bytes())),
                Values::Double(values) => values.chunks(8_192).try_for_each(|block| {
                    out.write_all(
                        &block
                            .iter()
                            .flat_map(|x| x.to_le_bytes())
                            .collect::<Vec<_>>(),
                    )
                }),
            })
    }
}

pub(super) struct Reader<'a> {
    kind: &'static str,
    metadata: HashMap<String, String>,
    tensors: SafeTensors<'a>,
}

fn damaged(kind: &str, why: impl std::fmt::Display) -> Error {
    let command = if kind == "net" { "train" } else { "generate" };
    Error::input(
        format!("it is not a whole {kind}: {why}"),
        format!("copy it again, or remake it with `snm {command}`"),
    )
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8], kind: &'static str) -> Result<Self> {
        let broken = |error| {
            damaged(
                kind,
                format!("the file is truncated or not safetensors ({error})"),
            )
        };
        let metadata = SafeTensors::read_metadata(bytes)
            .map_err(broken)?
            .1
            .metadata()
            .clone()
            .unwrap_or_default();
        if let Some(other) = metadata.get("kind").filter(|found| *found != kind) {
            return Err(Error::input(
                format!("it is a {other}, not a {kind}"),
                format!("name a {kind}"),
            ));
        }
        require_format(
            metadata
                .get("format")
                .and_then(|format| format.parse().ok()),
            FORMAT,
        )?;
        Ok(Self {
            kind,
            metadata,
            tensors: SafeTensors::deserialize(bytes).map_err(broken)?,
        })
    }

    pub fn damaged(&self, why: impl std::fmt::Display) -> Error {
        damaged(self.kind, why)
    }

    pub fn has(&self, key: &str) -> bool {
        self.metadata.contains_key(key)
    }

    pub fn text(&self, key: &str) -> Result<String> {
        self.metadata
            .get(key)
            .cloned()
            .ok_or_else(|| self.damaged(format!("its metadata lack `{key}`")))
    }

    pub fn json<T: DeserializeOwned>(&self, key: &str) -> Result<T> {
        serde_json::from_str(&self.text(key)?)
            .map_err(|error| self.damaged(format!("its `{key}` is malformed ({error})")))
    }

    pub fn origin(&self) -> Result<Origin> {
        let model = self.text("model")?;
        let statistic_set = self.text("statistic_set")?;
        Ok(Origin {
            model,
            statistic_set,
            prior: self.json("prior")?,
            n: self.json("n")?,
            seed: self.json("seed")?,
            simulator: self.text("simulator").ok(),
            design: self.text("design").ok(),
        })
    }

    pub fn shape(&self, name: &str) -> Option<Vec<usize>> {
        self.tensors
            .tensor(name)
            .ok()
            .map(|tensor| tensor.shape().to_vec())
    }

    /// A tensor of this shape, stored as f32 or f64.
    pub fn values(&self, name: &str, shape: &[usize]) -> Result<Vec<f64>> {
        let tensor = self
            .tensors
            .tensor(name)
            .map_err(|_| self.damaged(format!("it has no tensor `{name}`")))?;
        if tensor.shape() != shape {
            return Err(self.damaged(format!(
                "`{name}` has the shape {:?}, not {shape:?}",
                tensor.shape()
            )));
        }
        match tensor.dtype() {
            Dtype::F32 => Ok(tensor
                .data()
                .as_chunks()
                .0
                .par_iter()
                .with_min_len(1 << 16)
                .map(|&x| f64::from(f32::from_le_bytes(x)))
                .collect()),
            Dtype::F64 => Ok(tensor
                .data()
                .as_chunks()
                .0
                .par_iter()
                .with_min_len(1 << 16)
                .map(|&x| f64::from_le_bytes(x))
                .collect()),
            other => Err(self.damaged(format!("`{name}` holds {other}, not F32 or F64"))),
        }
    }
}
