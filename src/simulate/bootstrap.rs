//! Resampling a sample's rows, for the covariance of its moments.

use rand::RngExt;

use crate::numeric::ascending;
use crate::option::{named_enum, options};
use crate::words::flag;
use crate::{Error, Result, Rng, limits};

/// With fewer clusters or blocks, a bootstrap's covariance means little.
const LEAST_UNITS: usize = 5;

named_enum! {
    pub(crate) enum Scheme {
        #[default]
        Independent = "independent",
        Block = "block",
        Cluster = "cluster",
    }
}

options! {
    struct BootstrapOptions {
        /// Take the moments' covariance from resamples of the data, and not from the simulator
        bootstrap: Option<Scheme> = None, flag("SCHEME");
        /// The rows in each block [default: twice the cube root of their number]
        block: Option<usize> = None, up_to(1, limits::ROWS), flag("ROWS");
        /// The column that says which rows are resampled together [default: a panel's unit]
        cluster: Option<String> = None, flag("COLUMN");
        /// The number of resamples
        resamples: Option<usize> = None, within(50, 1_000_000);
    }
}

impl BootstrapOptions {
    /// A block's length or a column of clusters implies its scheme.
    pub fn scheme(&self) -> Option<Scheme> {
        let implied = self
            .block
            .map(|_| Scheme::Block)
            .or(self.cluster.as_ref().map(|_| Scheme::Cluster));
        self.bootstrap.or(implied)
    }

    pub fn count(&self) -> usize {
        self.resamples.unwrap_or(2_000)
    }
}

/// The stretches of rows that are drawn whole.
pub(crate) struct Resampler {
    rows: usize,
    units: Units,
}

enum Units {
    /// Circular blocks of this length (Politis and Romano 1992).
    Blocks(usize),
    Clusters(Vec<Vec<usize>>),
}

impl Resampler {
    /// `clusters` labels each of the `rows`.
    pub fn new(options: &BootstrapOptions, rows: usize, clusters: Option<&[f64]>) -> Result<Self> {
        let scheme = options.scheme().unwrap_or_default();
        if (options.block.is_some() && scheme != Scheme::Block)
            || (options.cluster.is_some() && scheme != Scheme::Cluster)
        {
            return Err(Error::input(
                format!(
                    "{} and {} each belong to their own bootstrap, and this is `{scheme}`",
                    flag("block"),
                    flag("cluster")
                ),
                "leave one out",
            ));
        }
        let units = match (scheme, clusters) {
            (Scheme::Independent, _) => Units::Blocks(1),
            (Scheme::Block, _) => Units::Blocks(
                options
                    .block
                    .unwrap_or((2.0 * (rows as f64).cbrt()).ceil() as usize),
            ),
            (Scheme::Cluster, Some(labels))
                if labels.len() == rows && !labels.iter().any(|label| label.is_nan()) =>
            {
                let order = ascending(labels, rows);
                Units::Clusters(
                    order
                        .chunk_by(|&a, &b| labels[a] == labels[b])
                        .map(<[usize]>::to_vec)
                        .collect(),
                )
            }
            (Scheme::Cluster, _) => {
                return Err(Error::input(
                    "a clustered bootstrap needs the cluster of every row",
                    format!("name their column with {}", flag("cluster")),
                ));
            }
        };
        let count = match &units {
            Units::Blocks(length) => rows / length.max(&1),
            Units::Clusters(clusters) => clusters.len(),
        };
        if count < LEAST_UNITS {
            return Err(Error::input(
                format!("{count} rows, blocks or clusters are too few to resample"),
                format!("use at least {LEAST_UNITS}, or give the covariance"),
            ));
        }
        Ok(Self { rows, units })
    }

    /// One resample: each row, with the number of the draw that brought it. A cluster drawn twice counts as two.
    pub fn draw(&self, rng: &mut Rng) -> Vec<(usize, usize)> {
        match &self.units {
            Units::Blocks(length) => {
                let starts = (0..).map(|draw| (draw, rng.random_range(0..self.rows)));
                let rows = starts.flat_map(|(draw, start)| {
                    (start..start + length).map(move |row| (row % self.rows, draw))
                });
                rows.take(self.rows).collect()
            }
            Units::Clusters(clusters) => {
                let drawn = (0..clusters.len())
                    .map(|draw| (draw, &clusters[rng.random_range(0..clusters.len())]));
                drawn
                    .flat_map(|(draw, rows)| rows.iter().map(move |&row| (row, draw)))
                    .collect()
            }
        }
    }
}
