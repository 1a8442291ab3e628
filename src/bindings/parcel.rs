//! Results in a form that can go to another process, and come back whole.

use std::sync::Arc;
use std::vec::IntoIter;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::io::files::require_format;
use crate::study::{Draws, FORMAT, Inputs};
use crate::{
    Bands, Comparison, Coverage, Error, Estimate, Estimates, Matrix, ModelCheck, ModelChoice, Net,
    Result, Selection, Table,
};

/// Pieces of JSON and of binary data, to be taken out in the order they were put in.
pub struct Parcel(IntoIter<Vec<u8>>);

fn damaged() -> Error {
    Error::input("this saved result is damaged", "make it again")
}

impl Parcel {
    /// The pieces of `value`.
    pub fn pack(value: &impl Portable) -> Vec<Vec<u8>> {
        let mut pieces = vec![json(&FORMAT)];
        value.put(&mut pieces);
        pieces
    }

    /// What [`pack`](Self::pack) was given.
    pub fn unpack<T: Portable>(pieces: Vec<Vec<u8>>) -> Result<T> {
        let mut parcel = Self(pieces.into_iter());
        require_format(parcel.json()?, FORMAT)?;
        T::take(&mut parcel)
    }

    fn bytes(&mut self) -> Result<Vec<u8>> {
        self.0.next().ok_or_else(damaged)
    }

    fn json<T: DeserializeOwned>(&mut self) -> Result<T> {
        serde_json::from_slice(&self.bytes()?).map_err(|_| damaged())
    }
}

fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::json!(value).to_string().into_bytes()
}

/// Something that a [`Parcel`] can hold.
pub trait Portable: Sized {
    /// Adds its pieces.
    fn put(&self, pieces: &mut Vec<Vec<u8>>);
    /// Takes them back.
    fn take(parcel: &mut Parcel) -> Result<Self>;
}

macro_rules! portable_as_json {
    ($($type:ty),+) => {
        $(impl Portable for $type {
            fn put(&self, pieces: &mut Vec<Vec<u8>>) {
                pieces.push(json(self));
            }

            fn take(parcel: &mut Parcel) -> Result<Self> {
                parcel.json()
            }
        })+
    };
}
portable_as_json!(
    Bands,
    ModelChoice,
    Coverage,
    Estimates,
    ModelCheck,
    Selection
);

impl Portable for Matrix {
    fn put(&self, pieces: &mut Vec<Vec<u8>>) {
        pieces.push(json(&self.width()));
        pieces.push(self.values().iter().flat_map(|x| x.to_le_bytes()).collect());
    }

    fn take(parcel: &mut Parcel) -> Result<Self> {
        let width: usize = parcel.json()?;
        let bytes = parcel.bytes()?;
        let values: Vec<f64> = bytes
            .as_chunks()
            .0
            .iter()
            .map(|&x| f64::from_le_bytes(x))
            .collect();
        let fills_rows = values.len().is_multiple_of(width);
        fills_rows
            .then(|| Self::new(values, width))
            .ok_or_else(damaged)
    }
}

impl Portable for Net {
    fn put(&self, pieces: &mut Vec<Vec<u8>>) {
        pieces.push(self.to_bytes());
    }

    fn take(parcel: &mut Parcel) -> Result<Self> {
        Self::from_bytes(&parcel.bytes()?)
    }
}

impl Portable for Table {
    fn put(&self, pieces: &mut Vec<Vec<u8>>) {
        let Self {
            parameters,
            statistic_names,
            pairs,
            failed,
            shard,
            origin,
            ..
        } = self;
        pieces.push(json(&(
            parameters,
            statistic_names,
            pairs,
            failed,
            shard,
            origin,
        )));
        self.thetas.put(pieces);
        self.statistics.put(pieces);
    }

    fn take(parcel: &mut Parcel) -> Result<Self> {
        let (parameters, statistic_names, pairs, failed, shard, origin) = parcel.json()?;
        let thetas = Matrix::take(parcel)?;
        let statistics = Matrix::take(parcel)?;
        Ok(Self {
            parameters,
            statistic_names,
            thetas,
            statistics,
            pairs,
            failed,
            shard,
            origin,
        })
    }
}

impl Portable for Inputs {
    fn put(&self, pieces: &mut Vec<Vec<u8>>) {
        let columns = self.data.as_ref().map(|(columns, _)| columns);
        pieces.push(json(&(
            columns,
            self.net.is_some(),
            &self.rerun,
            &self.exhibits,
        )));
        if let Some((_, sample)) = &self.data {
            sample.put(pieces);
        }
        if let Some(net) = &self.net {
            net.put(pieces);
        }
    }

    fn take(parcel: &mut Parcel) -> Result<Self> {
        let (columns, has_net, rerun, exhibits): (Option<Vec<String>>, bool, _, _) =
            parcel.json()?;
        let sample = columns
            .is_some()
            .then(|| Matrix::take(parcel))
            .transpose()?;
        let net = has_net.then(|| Net::take(parcel)).transpose()?;
        Ok(Self {
            data: columns.zip(sample),
            net: net.map(Arc::new),
            rerun,
            exhibits,
        })
    }
}

/// What an estimate's JSON leaves out.
fn put_rest(estimate: &Estimate, pieces: &mut Vec<Vec<u8>>) {
    pieces.push(json(&(&estimate.draws.weights, estimate.draws.chains)));
    estimate.draws.values.put(pieces);
    estimate.inputs.put(pieces);
}

fn take_rest(estimate: &mut Estimate, parcel: &mut Parcel) -> Result<()> {
    let (weights, chains) = parcel.json()?;
    estimate.draws = Draws {
        values: Matrix::take(parcel)?,
        weights,
        chains,
    };
    estimate.inputs = Inputs::take(parcel)?;
    Ok(())
}

impl Portable for Estimate {
    fn put(&self, pieces: &mut Vec<Vec<u8>>) {
        pieces.push(json(self));
        put_rest(self, pieces);
    }

    fn take(parcel: &mut Parcel) -> Result<Self> {
        let mut estimate = parcel.json()?;
        take_rest(&mut estimate, parcel)?;
        Ok(estimate)
    }
}

impl Portable for Comparison {
    fn put(&self, pieces: &mut Vec<Vec<u8>>) {
        pieces.push(json(self));
        self.inputs.put(pieces);
        for estimate in self.rows.iter().filter_map(|row| row.estimate.as_ref()) {
            put_rest(estimate, pieces);
        }
    }

    fn take(parcel: &mut Parcel) -> Result<Self> {
        let mut comparison: Self = parcel.json()?;
        comparison.inputs = Inputs::take(parcel)?;
        for estimate in comparison
            .rows
            .iter_mut()
            .filter_map(|row| row.estimate.as_mut())
        {
            take_rest(estimate, parcel)?;
        }
        Ok(comparison)
    }
}
