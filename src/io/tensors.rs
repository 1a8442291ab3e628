//! The safetensors layer under nets and tables.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Read, Seek, SeekFrom, Write};

use safetensors::Dtype;
use safetensors::tensor::Metadata;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::files::{fingerprint, require_format};
use crate::simulate::Origin;
use crate::{Error, Result};

const FORMAT: u32 = 1;
const CHECKSUM: &str = "checksum";
const LONGEST_HEADER: u64 = 100_000_000;
/// Values are read this many at a time, so that a table is never in memory twice.
const BLOCK: usize = 1 << 15;

pub(super) enum Values<'a> {
    Single(&'a [f32]),
    Double(&'a [f64]),
}

/// Of the other metadata and the tensors, each in the order of their names, so that no release's layout matters.
fn checksum(metadata: &BTreeMap<String, String>, tensors: &BTreeMap<String, Vec<f64>>) -> String {
    let notes = (metadata.iter().filter(|(key, _)| *key != CHECKSUM))
        .flat_map(|(key, value)| key.bytes().chain(value.bytes()));
    let values = tensors.iter().flat_map(|(name, values)| {
        name.bytes()
            .chain(values.iter().flat_map(|x| x.to_le_bytes()))
    });
    fingerprint(notes.chain(values))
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

    pub fn add(&mut self, name: impl Into<String>, shape: &[usize], values: Values<'a>) {
        self.tensors.push((name.into(), shape.to_vec(), values));
    }

    /// Puts the f64 tensors first, so that each starts on a multiple of its width.
    pub fn align(&mut self) {
        self.tensors
            .sort_by_key(|(_, _, values)| matches!(values, Values::Single(_)));
    }

    /// Notes the checksum of what it holds, which [`Reader::verify`] tests.
    pub fn seal(&mut self) {
        let tensors = self.tensors.iter().map(|(name, _, values)| {
            let values = match values {
                Values::Single(all) => all.iter().copied().map(f64::from).collect(),
                Values::Double(all) => all.to_vec(),
            };
            (name.clone(), values)
        });
        let sum = checksum(&self.metadata, &tensors.collect());
        self.note(CHECKSUM, sum);
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write(&mut bytes)
            .expect("writing to memory cannot fail");
        bytes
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
    metadata: BTreeMap<String, String>,
    layout: Metadata,
    /// The file, and where its values start.
    source: RefCell<&'a mut dyn Source>,
    start: u64,
}

pub(super) trait Source: Read + Seek {}

impl<T: Read + Seek> Source for T {}

fn damaged(kind: &str, why: impl std::fmt::Display) -> Error {
    let command = if kind == "net" { "train" } else { "generate" };
    Error::input(
        format!("it is not a whole {kind}: {why}"),
        format!(
            "copy it again, or remake it with {}",
            crate::words::command(command)
        ),
    )
}

/// The header, and the length of the file up to its values, which must fill the rest.
fn layout_of(source: &mut dyn Source) -> io::Result<(Metadata, u64)> {
    let length = source.seek(SeekFrom::End(0))?;
    source.rewind()?;
    let mut size = [0; 8];
    source.read_exact(&mut size)?;
    let size = u64::from_le_bytes(size);
    if size > LONGEST_HEADER.min(length - 8) {
        return Err(io::Error::other("its header is too long"));
    }
    let mut header = vec![0; size as usize];
    source.read_exact(&mut header)?;
    let layout: Metadata = serde_json::from_slice(&header)?;
    if layout.data_len() as u64 != length - 8 - size {
        return Err(io::Error::other("its length is not the one in its header"));
    }
    Ok((layout, 8 + size))
}

impl<'a> Reader<'a> {
    pub fn new(source: &'a mut dyn Source, kind: &'static str) -> Result<Self> {
        let (layout, start) = layout_of(source).map_err(|error| {
            damaged(
                kind,
                format!("the file is truncated or not safetensors ({error})"),
            )
        })?;
        let metadata = BTreeMap::from_iter(layout.metadata().clone().unwrap_or_default());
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
            layout,
            source: RefCell::new(source),
            start,
        })
    }

    pub fn damaged(&self, why: impl std::fmt::Display) -> Error {
        damaged(self.kind, why)
    }

    /// Files of the first releases have no checksum.
    pub fn verify(&self) -> Result<()> {
        let Some(stated) = self.metadata.get(CHECKSUM) else {
            return Ok(());
        };
        let tensors = (self.layout.tensors().into_iter())
            .map(|(name, own)| Ok((name.clone(), self.values(&name, &own.shape)?)));
        match checksum(&self.metadata, &tensors.collect::<Result<_>>()?) == *stated {
            true => Ok(()),
            false => Err(self.damaged("its contents do not match its checksum")),
        }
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
        Some(self.layout.info(name)?.shape.clone())
    }

    /// A tensor of this shape, stored as f32 or f64.
    pub fn values(&self, name: &str, shape: &[usize]) -> Result<Vec<f64>> {
        let tensor = self
            .layout
            .info(name)
            .ok_or_else(|| self.damaged(format!("it has no tensor `{name}`")))?;
        if tensor.shape != shape {
            return Err(self.damaged(format!(
                "`{name}` has the shape {:?}, not {shape:?}",
                tensor.shape
            )));
        }
        let offset = self.start + tensor.data_offsets.0 as u64;
        let count = shape.iter().product();
        let values = match tensor.dtype {
            Dtype::F32 => self.read(offset, count, |x| f64::from(f32::from_le_bytes(x))),
            Dtype::F64 => self.read(offset, count, f64::from_le_bytes),
            other => return Err(self.damaged(format!("`{name}` holds {other}, not F32 or F64"))),
        };
        values.map_err(|error| self.damaged(error))
    }

    fn read<const N: usize>(
        &self,
        offset: u64,
        count: usize,
        decode: impl Fn([u8; N]) -> f64,
    ) -> io::Result<Vec<f64>> {
        let mut source = self.source.borrow_mut();
        source.seek(SeekFrom::Start(offset))?;
        let mut values = Vec::with_capacity(count);
        let mut block = vec![[0; N]; BLOCK.min(count)];
        while values.len() < count {
            let block = &mut block[..BLOCK.min(count - values.len())];
            source.read_exact(block.as_flattened_mut())?;
            values.extend(block.iter().map(|&bytes| decode(bytes)));
        }
        Ok(values)
    }
}
