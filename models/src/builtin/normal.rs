//! Independent normal draws (Forneron and Ng, §4.1), whose posterior has a closed form.

use super::prelude::*;

#[derive(Clone)]
pub(crate) struct Normal;

impl Kernel for Normal {
    type Value = Wide;
    const SETS: &'static [StatisticSet<Wide>] = &[
        StatisticSet {
            name: "default",
            version: 1,
            compute: sufficient,
        },
        StatisticSet {
            name: "paper",
            version: 1,
            compute: sufficient,
        },
    ];
    const LOG_LIKELIHOOD: Option<fn(&[f64], &Matrix) -> f64> = Some(|theta, data| {
        crate::likelihood::gaussian_errors(data.values().iter().map(|y| y - theta[0]), theta[1])
    });

    fn describe(&self) -> Result<Description> {
        Page {
            name: "normal",
            summary: "independent normal draws",
            columns: &["y"],
            n: 20,
            min_rows: 3,
            parameters: &[
                ("mean", [-10.0, 10.0], REAL, 0.0),
                ("sigma2", [0.01, 50.0], POSITIVE, 2.0),
            ],
        }
        .describe()
    }

    fn shock_counts(&self, n: usize) -> (usize, usize) {
        (n, 0)
    }

    fn simulate(&self, theta: &[Wide], shocks: &Shocks, _: &Frame, sample: &mut Columns<Wide>) {
        let [y] = sample.get_mut();
        y.iter_mut()
            .zip(shocks.normal)
            .for_each(|(y, e)| *y = e.widen());
        Wide::affine(y, theta[1].sqrt(), theta[0]);
    }
}

fn sufficient(sample: &Columns<Wide>, out: &mut Statistics) {
    let [y] = sample.get();
    let standardised = Standardised::new(y);
    out.put("sample_mean", standardised.mean);
    out.put("sample_variance", standardised.sd.square());
}
