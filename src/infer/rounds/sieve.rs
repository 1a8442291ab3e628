//! Picks out the samples that a net reads much as it reads the data.
//!
//! In a few dimensions, most samples from even a small region are unlike the data, and a net spends itself on them.
//! A choice by W alone leaves the law of θ given W as it was, so a net of those that pass needs no correction.

use rayon::prelude::*;

use crate::moments::posterior::PosteriorHead;
use crate::numeric::{quantile, sorted};
use crate::{Matrix, Net};

/// The values of θ at which two posteriors are compared.
const PROBES: usize = 16;
/// Rows that go through the net together, on one thread.
const CHUNK: usize = 256;

pub(super) struct Sieve<'a> {
    net: &'a Net,
    head: &'a PosteriorHead,
    /// In the net's unbounded coordinates, each with its log density given the data.
    probes: Vec<(Vec<f64>, f64)>,
}

impl<'a> Sieve<'a> {
    /// `outputs` are the net's for the data, and `draws` come from that posterior.
    pub fn new(net: &'a Net, head: &'a PosteriorHead, outputs: &[f64], draws: &Matrix) -> Self {
        let own = head.read(outputs);
        let probes = draws.rows().take(PROBES).map(|theta| {
            let u = own.unbounded(theta);
            let height = own.log_height(&u);
            (u, height)
        });
        Self {
            net,
            head,
            probes: probes.collect(),
        }
    }

    /// For each sample, whether it is among the `count` nearest the data.
    pub fn passes(&self, statistics: &Matrix, count: usize) -> Vec<bool> {
        if count >= statistics.len() {
            return vec![true; statistics.len()];
        }
        let width = statistics.width();
        let chunks = statistics.values().par_chunks(CHUNK * width);
        let distances: Vec<f64> = chunks
            .flat_map_iter(|rows| {
                let rows = Matrix::new(rows.to_vec(), width);
                let outputs = self.net.outputs(&rows, self.net.info.origin.n);
                Vec::from_iter(outputs.rows().map(|row| self.distance(row)))
            })
            .collect();
        let share = count as f64 / statistics.len() as f64;
        let limit = quantile(&sorted(distances.clone()), share);
        distances.iter().map(|&own| own <= limit).collect()
    }

    /// It is zero for the data. Large gaps count by their logs, so that no one probe decides.
    fn distance(&self, outputs: &[f64]) -> f64 {
        let density = self.head.read(outputs);
        let gaps = (self.probes.iter()).map(|(u, height)| density.log_height(u) - height);
        gaps.map(|gap| (gap * gap).ln_1p()).sum()
    }
}
