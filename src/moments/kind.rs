//! The kinds of moments a user can ask for.

use neural_moments_models::AuxiliaryStatistic::{self, Estimate, IntegratedScore, Score};

use crate::option::{Choice, by_name};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum MomentKind {
    #[default]
    Neural,
    Raw,
    Selected,
    Linear,
    /// Taken from the model's auxiliary likelihood, in place of its raw statistics.
    Auxiliary(AuxiliaryStatistic),
}

impl Choice for MomentKind {
    fn all() -> Vec<(&'static str, Self)> {
        vec![
            ("neural", Self::Neural),
            ("raw", Self::Raw),
            ("selected", Self::Selected),
            ("linear", Self::Linear),
            ("score", Self::Auxiliary(Score)),
            ("integrated-score", Self::Auxiliary(IntegratedScore)),
            ("auxiliary-mle", Self::Auxiliary(Estimate)),
        ]
    }
}

by_name!(MomentKind);

impl MomentKind {
    /// Whether each moment speaks of one parameter alone, so that no joint match is possible.
    pub fn is_marginal(self) -> bool {
        self == Self::Auxiliary(IntegratedScore)
    }

    pub fn has_one_per_parameter(self) -> bool {
        matches!(self, Self::Neural | Self::Linear) || self.is_marginal()
    }

    /// Whether they are functions of the raw statistics, which a table holds.
    pub fn are_of_statistics(self) -> bool {
        !matches!(self, Self::Auxiliary(_))
    }
}
