//! The words and table of a choice among models.

use super::{Cell, Document, Reportable, Table};
use crate::{Candidate, Evidence, ModelChoice};

impl Reportable for ModelChoice {
    fn document(&self) -> Document {
        let log = |own: Option<Evidence>| Cell::fixed(own.map(|own| own.log), 2);
        let error = |own: Option<Evidence>| Cell::fixed(own.map(|own| own.se), 2);
        let row = |model: &Candidate| {
            vec![
                ("model", Cell::text(&model.name)),
                ("probability", Cell::fixed(model.probability, 3)),
                ("log evidence", log(model.evidence)),
                ("se", error(model.evidence)),
                ("predictive score", log(model.predictive_score)),
                ("its se", error(model.predictive_score)),
                ("recognised", Cell::fixed(model.recognised, 3)),
                ("p-value", Cell::fixed(model.p_value, 3)),
            ]
        };
        let mut remarks = vec![format!(
            "The data favour `{}`, if the models were equally likely before.",
            self.best().name
        )];
        remarks.extend(self.scored_rows.map(|rows| {
            format!("The predictive score is the log density of the last {rows} rows, each given all before it. Higher is better, and vague priors do not sway it.")
        }));
        if let Some((accuracy, error)) = self.accuracy.zip(self.calibration_error) {
            remarks.push(format!(
                "The classifier is right on {:.1}% of held-out simulations, and its probabilities there are off by {error:.3} on average.",
                100.0 * accuracy
            ));
            remarks.push("`recognised` is how often it names each model's own. A low p-value says that the data are unlike them.".into());
        }
        Document {
            title: "Choice of model".into(),
            subtitle: format!("by {}, on {} observations", self.method, self.n),
            warnings: self.warnings.clone(),
            tables: vec![Table::new(self.models.iter().map(row), "")],
            remarks,
        }
    }
}
