//! `auto` again, one ordinary sample at a time in f64, written for clarity and not for speed.
//!
//! It shares only the list of filters and products with the lanes.

mod outcome;
mod regimes;
mod series;

use std::f64::consts::LN_2;

use super::Auto;
use super::filters::{Filter, Input};
use crate::{Layout, Matrix};
use outcome::{Outcome, Scaled, Table};
use series::*;

pub(crate) fn statistics(layout: &Layout, sample: &Matrix, holes: &[bool]) -> Vec<f64> {
    let auto = Auto::new(layout);
    let mut sample = sample.clone();
    let cells = sample.values_mut().iter_mut().zip(holes);
    cells
        .filter(|(_, is_hole)| **is_hole)
        .for_each(|(cell, _)| *cell = f64::NAN);
    let [outcomes, covariates]: [Vec<Scaled>; 2] =
        [&auto.outcomes, &auto.covariates].map(|places| {
            places
                .iter()
                .map(|&j| Scaled::new(sample.column(j)))
                .collect()
        });
    let ids = auto
        .unit
        .map_or(vec![0.0; sample.len()], |j| sample.column(j));
    let units = Units(ids.chunk_by(|a, b| a == b).map(<[f64]>::len).collect());
    let last = (units.0.iter().max().unwrap() - 1) as f64;
    let mut lags: Vec<Scaled> = outcomes.iter().map(|y| y.lag(&units)).collect();
    if auto.shape.lags() == 2 {
        let mut seen = lags[0].clone();
        seen.z = where_seen(&seen.z, &outcomes[0].z);
        lags.push(seen.lag(&units));
    }
    let time = units.each(&ids, |unit| {
        (0..unit.len())
            .map(|t| 2.0 * t as f64 / last - 1.0)
            .collect()
    });
    let table = Table {
        shape: auto.shape,
        units,
        time,
        lags,
        covariates,
    };

    let mut out = Vec::new();
    let mut parts = Vec::new();
    for (index, y) in outcomes.iter().enumerate() {
        parts.push(table.outcome(index, y, &mut out));
        if index == 0 && outcomes.len() > 1 {
            y.regress(
                &y.z,
                &[&outcomes[1..], &table.covariates].concat(),
                &mut out,
            );
        }
    }
    correlations(outcomes.iter().map(|y| centred(&y.raw)).collect(), &mut out);
    correlations(
        parts.iter().map(|y| y.residuals.clone()).collect(),
        &mut out,
    );
    out.extend(
        table
            .covariates
            .iter()
            .flat_map(|x| [mean(&x.raw), sd(&x.raw)]),
    );
    out.push((sample.len() as f64).ln_1p());

    let mut filtered: Vec<Series> = Vec::new();
    for node in &auto.bank.nodes {
        let series = filter(node.filter, &filtered, &table, &parts);
        let is_shared =
            matches!(node.filter, Filter::Input(input) if !matches!(input, Input::Outcome(..)));
        filtered.push(if is_shared {
            zero_filled(&series)
        } else {
            where_seen(&series, &outcomes[node.outcome].z)
        });
    }
    for strip in &auto.bank.strips {
        let rows = count(&outcomes[auto.bank.nodes[strip.left].outcome].z);
        let products = strip
            .right
            .iter()
            .map(|&id| zip(&filtered[strip.left], &filtered[id], |a, b| a * b));
        out.extend(products.map(|products| sum(&products) / rows));
    }
    out
}

fn correlations(series: Vec<Series>, out: &mut Series) {
    for (j, b) in series.iter().enumerate() {
        for a in &series[..j] {
            let [ab, aa, bb] = [(a, b), (a, a), (b, b)].map(|(a, b)| sum(&zip(a, b, |a, b| a * b)));
            out.push((ab / (aa * bb).sqrt()).atanh());
        }
    }
}

fn filter(filter: Filter, earlier: &[Series], table: &Table, outcomes: &[Outcome]) -> Series {
    let units = &table.units;
    match filter {
        Filter::Input(Input::Outcome(j, part)) => outcomes[j]
            .parts
            .iter()
            .find(|(other, _)| *other == part)
            .unwrap()
            .1
            .clone(),
        Filter::Input(Input::Covariate(j)) => clipped(&table.covariates[j].z),
        Filter::Input(Input::CovariateUnitMean(j)) => units.means(&clipped(&table.covariates[j].z)),
        Filter::Input(Input::Time) => table.time.clone(),
        Filter::Input(Input::UnitLength) => clipped(&standardised(
            &units.each(&table.time, |unit| vec![unit.len() as f64; unit.len()]),
        )),
        Filter::Abs(of) => map(&earlier[of], f64::abs),
        Filter::Times(a, b) => zip(&earlier[a], &earlier[b], |a, b| a * b),
        Filter::Step { of, at, reach } => map(&earlier[of], |x| {
            let u = ((x - f64::from(at)) / f64::from(reach)).clamp(-1.0, 1.0);
            1.5 * u - 0.5 * u.powi(3)
        }),
        Filter::Log { of, floor } => map(&earlier[of], |x| {
            let x = x + f64::from(floor);
            let power = x.log2().floor();
            let rest = x / power.exp2() - 1.0;
            let rough = LN_2 * (power + rest + 0.346 * rest * (1.0 - rest));
            assert!((rough - x.ln()).abs() < 0.006);
            rough
        }),
        Filter::Relative { of, level, floor } => zip(&earlier[of], &earlier[level], |x, level| {
            x / (level + f64::from(floor) + x / 16.0)
        }),
        Filter::Past { of, decay, start } => units.past(&earlier[of], decay.into(), start.into()),
        Filter::Polynomial { time, last, before } => {
            let raised = zip(&earlier[time], &earlier[last], |t, x| 2.0 * t * x);
            zip(&raised, &earlier[before], |a, b| a - b)
        }
    }
}
