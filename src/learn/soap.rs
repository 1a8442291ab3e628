//! SOAP (Vyas et al. 2024): Adam along the principal axes of a layer's gradients.
//!
//! A small net's units are strongly correlated. Plain Adam, which scales each weight alone, needs several times the
//! steps to reach the same loss.

use nalgebra::DMatrix;

const MOMENTUM: f32 = 0.9;
/// The decay of the means of squared gradients.
const MEMORY: f32 = 0.99;
/// Axes change slowly, so they learn from one gradient in a few, and turn less often still.
const LEARN_EVERY: i32 = 2;
const TURN_EVERY: i32 = 40;
/// Turning a side costs the cube of its length.
const LONGEST_SIDE: usize = 200;

/// The principal axes of a gradient's columns.
struct Axes {
    second_moments: DMatrix<f32>,
    /// An axis in each column, and the same in each row.
    columns: DMatrix<f32>,
    rows: DMatrix<f32>,
}

impl Axes {
    fn new(length: usize) -> Option<Self> {
        (length <= LONGEST_SIDE).then(|| Self {
            second_moments: DMatrix::zeros(length, length),
            columns: DMatrix::identity(length, length),
            rows: DMatrix::identity(length, length),
        })
    }

    /// One step of the power method. Returns the old place of each axis, since they are sorted by variance first.
    fn turn(&mut self) -> Vec<usize> {
        let length = self.rows.nrows();
        // The floor keeps the axes of dead units apart.
        let floor = 1e-6 * self.second_moments.trace() + f32::MIN_POSITIVE.sqrt();
        let pushed = &self.second_moments * &self.columns / floor + &self.columns;
        let variances: Vec<f32> = (0..length)
            .map(|j| pushed.column(j).dot(&self.columns.column(j)))
            .collect();
        let mut order: Vec<usize> = (0..length).collect();
        order.sort_by(|&a, &b| variances[b].total_cmp(&variances[a]));
        self.columns = pushed.select_columns(&order).qr().q();
        self.rows = self.columns.transpose();
        order
    }
}

/// The optimiser's state for one matrix of weights, which has a row for each output.
pub(super) struct Soap {
    outputs: Option<Axes>,
    inputs: Option<Axes>,
    /// Both are along the axes.
    momentum: DMatrix<f32>,
    squares: DMatrix<f32>,
    steps: i32,
}

impl Soap {
    /// White inputs need no turning.
    pub fn new((outputs, inputs): (usize, usize), has_white_inputs: bool) -> Self {
        Self {
            outputs: Axes::new(outputs),
            inputs: Axes::new(inputs).filter(|_| !has_white_inputs),
            momentum: DMatrix::zeros(outputs, inputs),
            squares: DMatrix::zeros(outputs, inputs),
            steps: 0,
        }
    }

    fn along_axes(&self, mut matrix: DMatrix<f32>) -> DMatrix<f32> {
        if let Some(axes) = &self.outputs {
            matrix = &axes.rows * matrix;
        }
        if let Some(axes) = &self.inputs {
            matrix *= &axes.columns;
        }
        matrix
    }

    fn along_weights(&self, mut matrix: DMatrix<f32>) -> DMatrix<f32> {
        if let Some(axes) = &self.outputs {
            matrix = &axes.columns * matrix;
        }
        if let Some(axes) = &self.inputs {
            matrix *= &axes.rows;
        }
        matrix
    }

    fn learn_axes(&mut self, gradient: &DMatrix<f32>) {
        let transposed = gradient.transpose();
        let kept = MEMORY.powi(LEARN_EVERY);
        if let Some(axes) = &mut self.outputs {
            axes.second_moments.gemm(1.0, gradient, &transposed, kept);
        }
        if let Some(axes) = &mut self.inputs {
            axes.second_moments.gemm(1.0, &transposed, gradient, kept);
        }
    }

    fn turn_axes(&mut self) {
        let momentum = self.along_weights(self.momentum.clone());
        if let Some(axes) = &mut self.outputs {
            self.squares = self.squares.select_rows(&axes.turn());
        }
        if let Some(axes) = &mut self.inputs {
            self.squares = self.squares.select_columns(&axes.turn());
        }
        self.momentum = self.along_axes(momentum);
    }

    /// The direction to step against, with entries of at most about one.
    pub fn direction(&mut self, gradient: DMatrix<f32>) -> DMatrix<f32> {
        if self.steps % LEARN_EVERY == 0 {
            self.learn_axes(&gradient);
        }
        self.steps = self.steps.saturating_add(1);
        if self.steps % TURN_EVERY == 0 || (self.steps < TURN_EVERY && self.steps.count_ones() == 1)
        {
            self.turn_axes();
        }
        let mut direction = self.along_axes(gradient);
        // Both means start from zero.
        let unbias = (1.0 - MEMORY.powi(self.steps)).sqrt() / (1.0 - MOMENTUM.powi(self.steps));
        let states = self
            .momentum
            .as_mut_slice()
            .iter_mut()
            .zip(self.squares.as_mut_slice());
        for (entry, (momentum, square)) in direction.as_mut_slice().iter_mut().zip(states) {
            // Without these floors a dead unit's means would sink into subnormal numbers, which are very slow.
            *momentum = MOMENTUM * *momentum + (1.0 - MOMENTUM) * *entry + 1e-20;
            *square = MEMORY * *square + (1.0 - MEMORY) * *entry * *entry + 1e-16;
            *entry = unbias * *momentum / square.sqrt();
        }
        self.along_weights(direction)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn it_solves_least_squares_on_nearly_collinear_inputs() {
        let mut rng = crate::Seed::new(1).rng();
        let mut random =
            |rows, columns| DMatrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0f32));
        // The inputs' correlations are 0.99, so their differences have a thousandth of the variance of their sum.
        let inputs = DMatrix::repeat(12, 1, 1.0) * random(1, 200) + random(12, 200) * 0.1;
        let second_moments = &inputs * inputs.transpose() / 200.0;
        let truth = random(5, 12);
        let mut weights = DMatrix::zeros(5, 12);
        let mut soap = Soap::new((5, 12), false);
        for step in 0..400 {
            let gradient = (&weights - &truth) * &second_moments;
            weights -= soap.direction(gradient) * (0.05 * (1.0 - step as f32 / 400.0));
        }
        assert!((weights - truth).amax() < 0.01);
    }
}
