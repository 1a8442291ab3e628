//! The options of training.

use crate::limits;
use crate::option::options;

options! {
    struct TrainOptions {
        /// Pairs to simulate [default: the model's]
        pairs: Option<usize> = None, up_to(1, limits::PAIRS), flag("N");
        /// Passes over the pairs [default: by their number]
        epochs: Option<usize> = None, within(1, 100_000), flag("EPOCHS");
        /// The widths of the hidden layers
        hidden: Option<Vec<usize>> = None, up_to(1, limits::LAYER_WIDTH);
        /// The peak of the rate's cosine schedule
        learning_rate: Option<f64> = None, within(1e-7, 1);
        /// The share by which weights decay, per unit of the rate
        weight_decay: Option<f64> = None, within(0, 10);
        /// Pairs in each step
        batch: Option<usize> = None, within(1, 100_000);
        /// The normals in the mixture of npe
        components: Option<usize> = None, within(1, 200);
        /// Where the Huber loss turns from square to absolute, in units of the usual error
        huber: Option<f64> = None, within(1e-4, 100);
    }
}
