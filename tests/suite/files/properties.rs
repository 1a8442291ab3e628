//! Seeded damage to good files: a reader accepts the result or refuses it as bad input, and never panics or hangs.
//! `SNM_TEST_CASES=100000` runs more cases.

use std::io::{Cursor, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use neural_moments::rand::RngExt;
use neural_moments::{Matrix, Net, Rng, Seed};

use super::*;

const NUMBERS: [&str; 16] = [
    "0",
    "1",
    "-1",
    "2",
    "0.5",
    "1e-320",
    "1e9",
    "1e18",
    "1e308",
    "-1e308",
    "4294967296",
    "9223372036854775807",
    "18446744073709551615",
    "nan",
    "inf",
    "99999999",
];
const WORDS: [&str; 36] = [
    "",
    " ",
    "\n",
    "\n\n",
    "\r",
    "\t",
    ",",
    ";",
    "|",
    "\"",
    "\"\"",
    "'",
    "#",
    "# ",
    "%",
    ":",
    "-",
    "---",
    "NA",
    "y",
    "date",
    "year",
    "t",
    "Total",
    "é",
    "−",
    "\u{feff}",
    "1,5",
    "1.234",
    "2024-01-31",
    "31/01/24",
    "2024Q1",
    "10:30",
    "[]",
    "{}",
    "sep=",
];

fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.random_range(0..items.len())]
}

/// The run around `at` of bytes that belong.
fn run(bytes: &[u8], at: usize, belongs: impl Fn(&u8) -> bool) -> std::ops::Range<usize> {
    at - bytes[..at]
        .iter()
        .rev()
        .take_while(|byte| belongs(byte))
        .count()..at + bytes[at..].iter().take_while(|byte| belongs(byte)).count()
}

/// A few changes to bytes, cells, numbers and lines.
fn damage(rng: &mut Rng, bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..pick(rng, &[1, 1, 1, 2, 3, 8]) {
        let at = rng.random_range(0..=bytes.len());
        let line = run(&bytes, at, |&byte| byte != b'\n');
        let digit = at + bytes[at..].iter().position(u8::is_ascii_digit).unwrap_or(0);
        let (place, new) = match rng.random_range(0..12) {
            0 => (at..bytes.len().min(at + 1), vec![rng.random()]),
            1 => (at..bytes.len(), Vec::new()),
            2 => (line, Vec::new()),
            3 => (line.start..line.start, [&bytes[line], b"\n"].concat()),
            4 | 5 => (at..at, pick(rng, &WORDS).into()),
            6 | 7 => (
                run(&bytes, at, |byte| !b",;\t \n\"".contains(byte)),
                pick(rng, &WORDS).into(),
            ),
            _ => (
                run(&bytes, digit, |byte| b"0123456789.-".contains(byte)),
                pick(rng, &NUMBERS).into(),
            ),
        };
        bytes.splice(place, new);
    }
    bytes
}

/// Damages a field of a safetensors header, or any bytes of the file.
fn damage_tensors(rng: &mut Rng, bytes: &[u8]) -> Vec<u8> {
    if rng.random_bool(0.2) {
        let (mut bytes, at) = (bytes.to_vec(), rng.random_range(0..bytes.len() - 8));
        bytes[at..at + 8]
            .copy_from_slice(&pick(rng, &[f64::NAN, f64::MAX, 0.0, 1e-300]).to_le_bytes());
        return if rng.random() {
            damage(rng, &bytes)
        } else {
            bytes
        };
    }
    with_header(bytes, |header| {
        let entries = header.as_object_mut().unwrap();
        let entry = if rng.random_bool(0.7) {
            0
        } else {
            rng.random_range(0..entries.len())
        };
        let fields = entries
            .values_mut()
            .nth(entry)
            .unwrap()
            .as_object_mut()
            .unwrap();
        let key = fields
            .keys()
            .nth(rng.random_range(0..fields.len()))
            .unwrap()
            .clone();
        let old = fields.remove(&key).unwrap();
        let text = old.as_str().map_or_else(|| old.to_string(), String::from);
        let text = String::from_utf8_lossy(&damage(rng, text.as_bytes())).into_owned();
        let new = if old.is_string() {
            Some(text.into())
        } else {
            serde_json::from_str(&text).ok()
        };
        fields.extend(new.filter(|_| rng.random_bool(0.9)).map(|new| (key, new)));
    })
}

/// Runs `case` for each seed. Some inputs must pass and some fail, or the damage would prove little.
fn holds(cases: u64, case: impl Fn(&mut Rng) -> Result<()> + Send + 'static) {
    let cases = std::env::var("SNM_TEST_CASES").map_or(cases, |text| text.parse().unwrap());
    let (sender, outcomes) = channel();
    std::thread::spawn(move || {
        (0..cases).try_for_each(|seed| {
            sender.send(catch_unwind(AssertUnwindSafe(|| {
                case(&mut Seed::new(seed).rng())
            })))
        })
    });
    let mut accepted = 0;
    for seed in 0..cases {
        match outcomes.recv_timeout(Duration::from_secs(30)) {
            Ok(Ok(Ok(()))) => accepted += 1,
            Ok(Ok(Err(error))) => assert!(error.is_bad_input(), "seed {seed}: {error}"),
            Err(RecvTimeoutError::Timeout) => panic!("seed {seed} hangs"),
            _ => panic!("seed {seed} panics"),
        }
    }
    assert!(
        (cases / 50..cases - cases / 50).contains(&accepted),
        "{accepted} of {cases} were accepted"
    );
}

#[test]
fn damaged_data() {
    let samples = [
        ("sv", file("", "{y}")),
        ("sv", file("0\n", "{,}")),
        (
            "sv",
            file("Title 2024\n\ndate,y,note\n,%,\n", "{d},{y},\"a, b\"") + "\nSource: none\n",
        ),
        ("sv", file("\"date\" \"x\"\n", "\"{i}\" {d} 10:0{i} {y}")),
        ("sv", file("year;month;y\n", "202{i};{i};{,}")),
        ("jump-sv", file("# rets rv bv\n", "{y} {i}.5 {i}.25")),
        ("jump-sv", file("bv\trv\trets\n", "{i}\t{i}.25\t{i}.5\t{y}")),
        (
            "panel",
            file("id,t,y,x\n", "a,{d},{y},{i}.5\nb,{d},{i}.25,{y}"),
        ),
    ];
    let options = [
        ("missing", "drop"),
        ("decimal", "comma"),
        ("column", "2"),
        ("transform", "returns"),
    ];
    holds(2_000, move |rng| {
        let (model, text) = &samples[rng.random_range(0..samples.len())];
        let options: Vec<_> = options
            .into_iter()
            .filter(|_| rng.random_bool(0.15))
            .collect();
        let (values, _) = read(model, damage(rng, text.as_bytes()), &options)?;
        assert!(values.iter().all(|x| x.is_finite()), "{values:?}");
        Ok(())
    });
}

/// No layout of a sound table loses, adds or moves a value.
#[test]
fn any_layout_gives_the_series() {
    for seed in 0..1_000 {
        let rng = &mut Seed::new(seed).rng();
        let separator = pick(rng, &[",", ";", "\t", " ", " | "]);
        let value = if separator != "," && rng.random() {
            "{,}"
        } else {
            "{y}"
        };
        let name = pick(rng, &["y", "Y", "gain", "\"log gain\""]);
        let mut columns = vec![(name, value)];
        for extra in [("date", "{d}"), ("note", "ok"), ("obs", "{i}")] {
            if rng.random() {
                columns.insert(
                    if extra.0 == "obs" {
                        0
                    } else {
                        rng.random_range(0..=columns.len())
                    },
                    extra,
                );
            }
        }
        let (names, cells): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        let header = if rng.random_bool(0.7) {
            names.join(separator) + "\n"
        } else {
            String::new()
        };
        let title = pick(rng, &["", "\n", "# 8 rows\n", "Returns\n\n"]);
        let footer = pick(rng, &["", "\n\n", "\nSource: a bank\n"]);
        let text = file(&(title.to_owned() + &header), &cells.join(separator)) + footer;
        gives_series(text.replace('\n', pick(rng, &["\n", "\r\n"])));
    }
}

#[test]
fn damaged_workbooks() {
    let mut archive = zip::ZipArchive::new(Cursor::new(WORKBOOK)).unwrap();
    let part = |index| {
        let mut part = archive.by_index(index).unwrap();
        let mut bytes = Vec::new();
        part.read_to_end(&mut bytes).unwrap();
        (
            part.enclosed_name()
                .unwrap()
                .to_string_lossy()
                .replace('\\', "/"),
            bytes,
        )
    };
    let count = zip::ZipArchive::new(Cursor::new(WORKBOOK)).unwrap().len();
    let parts: Vec<(String, Vec<u8>)> = (0..count).map(part).collect();
    holds(200, move |rng| {
        let mut book = zip::ZipWriter::new(Cursor::new(Vec::new()));
        let stored = zip::write::SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Stored);
        for (name, bytes) in &parts {
            book.start_file(name, stored).unwrap();
            book.write_all(&if rng.random_bool(0.2) {
                damage(rng, bytes)
            } else {
                bytes.clone()
            })
            .unwrap();
        }
        let book = book.finish().unwrap().into_inner();
        read(
            "sv",
            if rng.random_bool(0.1) {
                damage(rng, WORKBOOK)
            } else {
                book
            },
            &[],
        )
        .map(drop)
    });
}

#[test]
fn damaged_configs() {
    const CONFIGS: [&str; 3] = [
        "model = 'sv'\nn = 500\ntheta = [0.7, 0.9, 0.3]\nshard = '1/2'\n[prior]\n\
         phi = { distribution = 'gamma', shape = 2, scale = 0.5 }\nrho = { distribution = 'beta', a = 5, b = 2 }\n\
         [fixed]\nsigma = 0.3\n[sampler]\ness = 400\n[train]\nhidden = [8, 8]\npairs = 1000\n",
        "model = 'ma2'\nmethods = ['cue:raw']\n[prior]\ntheta1 = [-1, 1]\n\
         theta2 = { distribution = 'normal', mean = 0, sd = 1 }\n[select]\npairs = 100\ntests = 10\n",
        "n = 100\n[program]\ncommand = ['never-run']\ncolumns = ['y']\ntimeout = 1.5\nbatch = 8\n[prior]\n\
         a = { distribution = 'power', exponent = -1, lower = 0.1, upper = 2 }\n\
         b = { distribution = 'log-normal', mu = 0, sigma = 1 }\n",
    ];
    holds(1_000, |rng| {
        let sandbox = Sandbox::new();
        let text = pick(rng, &CONFIGS);
        sandbox.write("config.toml", damage(rng, text.as_bytes()));
        Job::from_config(
            &Config::load(sandbox.path("config.toml"))?,
            &Monitor::default(),
        )
        .map(drop)
    });
}

#[test]
fn damaged_nets() {
    let width = neural_moments::builtin("sv", "default")
        .unwrap()
        .description()
        .statistics
        .len();
    holds(1_000, move |rng| {
        let net = Net::from_bytes(&damage_tensors(rng, SV_NET))?;
        let moments = net.moments(&Matrix::new(
            (0..3 * width).map(|_| rng.random()).collect(),
            width,
        ))?;
        assert_eq!(
            (moments.len(), moments.width()),
            (3, net.parameter_names().len())
        );
        Ok(())
    });
}

#[test]
fn damaged_tables() {
    let tensors = tensor_table();
    let text = file(",a,b,w1,w2\n", "{i},{y},{i}.5,{i}.25,{y}");
    holds(1_000, move |rng| {
        match rng.random() {
            true => table_job("table.safetensors", damage_tensors(rng, &tensors), &[]),
            false => table_job("table.csv", damage(rng, text.as_bytes()), &["a", "b"]),
        }
        .map(drop)
    });
}
