//! Whether the net's estimate and the likelihood's differ by more than chance. Under the right model both aim at one θ,
//! so a gap is evidence against it (Hausman 1978).

use serde::{Deserialize, Serialize};

use super::fit::{LEAST_SUCCESSES, Predictive, SIGNIFICANCE};
use crate::infer::{Summary, unusual};
use crate::moments::Moments;
use crate::numeric::{Gaussian, LinearFit, sorted_columns, variance};
use crate::{Matrix, Net, Warning, words};

/// The neural estimate, beside the one that corrects it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Neural {
    pub parameters: Vec<Summary>,
    /// The chance of as large a gap under the model. Absent with the checks turned off.
    pub p_value: Option<f64>,
}

impl Neural {
    /// Sets the p-value, from the net's errors on samples at draws from the corrected posterior. Those are at least as
    /// large as its gaps from the exact mean, however poor the net, so the test errs towards silence.
    pub(super) fn test(
        &mut self,
        net: &Net,
        statistics: &[f64],
        predictive: &Predictive,
        corrected: &[Summary],
    ) -> Option<Warning> {
        let thetas = Some(&predictive.thetas).filter(|thetas| thetas.len() >= LEAST_SUCCESSES)?;
        let estimates = net.apply(&predictive.statistics);
        let response = LinearFit::ordinary(thetas, &estimates, 1e-6)?;
        let errors = response.residuals(thetas, &estimates);
        let [centre, observed] = [Gaussian::of(thetas).mean, net.apply_one(statistics)]
            .map(|row| Matrix::from_rows(row.len(), [row]));
        let gaps = response.residuals(&centre, &observed);
        let p_value = unusual::p_value(&errors, &sorted_columns(&errors), gaps.values())?;
        self.p_value = Some(p_value);

        let mut order = Vec::from_iter(
            (0..gaps.width()).map(|j| (gaps.row(0)[j].powi(2) / variance(&errors.column(j)), j)),
        );
        order.sort_by(|a, b| b.0.total_cmp(&a.0));
        let farthest = order.iter().take(2).map(|&(_, j)| {
            let [neural, exact] =
                [&self.parameters[j], &corrected[j]].map(|own| words::significant(own.mean, 3));
            format!(
                "{} is {neural} by the one and {exact} by the other",
                corrected[j].name
            )
        });
        let message = format!(
            "The neural estimate and the likelihood's differ by more than chance (p = {p_value:.3}): {}. If the model were right they would agree, so this is evidence against it. The table has the likelihood's.",
            Vec::from_iter(farthest).join(", and ")
        );
        (p_value <= SIGNIFICANCE).then(|| Warning::new("estimates-differ", message))
    }
}
