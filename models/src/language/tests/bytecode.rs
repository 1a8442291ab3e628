//! Random programs give the same samples as bytecode and as a tree.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::super::runner::Runner;
use super::super::walk::walk;
use super::{parse, seeds};
use crate::lanes::{Dispatch, Lane, Wide};
use crate::{Frame, Matrix, Model, Rng, Seed};

const VARIABLES: [&str; 4] = ["u", "v", "w", "y"];
const THETA: [f64; 2] = [0.3, -0.8];
const PROGRAMS: usize = 400;
/// More than one lane, and not a whole number of them.
const SAMPLES: usize = 19;

/// An `@` is an expression.
const FORMS: [&str; 28] = [
    "(@ + @)",
    "(@ - @)",
    "(@ * @)",
    "(@ * @ + @)",
    "(@ / (1 + abs(@)))",
    "(@ / 4)",
    "(-@)",
    "(@)^2",
    "min(@, @)",
    "max(@, @)",
    "tanh(@)",
    "inv_logit(@)",
    "exp(-abs(@))",
    "log(2 + abs(@))",
    "sqrt(1 + abs(@))",
    "normal(@, 0.5)",
    "normal(0, 1 + abs(@))",
    "logistic(@, 0.25)",
    "uniform(-1, 1 + abs(@))",
    "if(normal(0, 1) > @, @, @)",
    "(normal(0, 1) < @ and normal(0, 1) < @)",
    "(not normal(0, 1) >= @)",
    "bernoulli(inv_logit(@))",
    "log(normal(3, 1))",
    "sum(i in 1:2, @ / i)",
    "(m[1 + (x > 0)] + @)",
    "shrunk(@, u)",
    "expm1(-abs(@))",
];

struct Writer {
    rng: Rng,
    has_past: bool,
}

impl Writer {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices.choose(&mut self.rng).unwrap()
    }

    fn expression(&mut self, depth: usize) -> String {
        if depth == 0 || self.rng.random_bool(0.3) {
            return match self.rng.random_range(0..4) {
                0 => self.pick(&["a", "b", "0", "1", "0.5", "t", "x"]).into(),
                1 if self.has_past => {
                    let name = self.pick(&["u", "v", "w", "y", "x", "fixed"]);
                    format!("{name}[-{}]", self.rng.random_range(1..4))
                }
                _ => self.pick(&VARIABLES).into(),
            };
        }
        let form = self.pick(&FORMS);
        let mut pieces = form.split('@');
        let mut text = pieces.next().unwrap().to_owned();
        for piece in pieces {
            text += &self.expression(depth - 1);
            text += piece;
        }
        text
    }

    fn statement(&mut self, depth: usize) -> String {
        let name = self.pick(&VARIABLES);
        match self.rng.random_range(0..if depth == 0 { 4 } else { 10 }) {
            // Plain copies make registers share values.
            0 => format!("{name} = {}", self.expression(0)),
            4 => format!(
                "repeat {} {}",
                self.rng.random_range(0..3),
                self.block(depth - 1)
            ),
            5 => format!(
                "if normal(0, 1) > {} {} else {}",
                self.expression(1),
                self.block(depth - 1),
                self.block(depth - 1)
            ),
            6 => format!(
                "while normal(0, 1) > {} at most {} {}",
                self.pick(&["-1", "u", "-2 - abs(v)"]),
                self.pick(&["0", "3", "11"]),
                self.block(0)
            ),
            7 => format!("for j in 1:2 {}", self.block(depth - 1)),
            8 => format!("m[integers(1, 2)] = tanh({})", self.expression(2)),
            9 => "ode over abs(x) / 4 { u' = v - u; v' = a * tanh(w) - u - v }".into(),
            // Bounded, so that rounding does not grow without end.
            _ => format!("{name} = 2 * tanh({} / 4)", self.expression(3)),
        }
    }

    fn block(&mut self, depth: usize) -> String {
        let count = self.rng.random_range(1..5);
        let statements: Vec<String> = (0..count).map(|_| self.statement(depth)).collect();
        format!("{{\n{}\n}}", statements.join("\n"))
    }
}

fn program(index: usize) -> String {
    let mut writer = Writer {
        rng: Seed::new(index as u64).rng(),
        has_past: false,
    };
    let start = writer.statement(1);
    writer.has_past = true;
    let step = writer.block(2);
    let layout = writer.pick(&[
        "",
        "burn 2",
        "panel id",
        "panel id, time\nburn 1",
        "history 2\npanel id",
        "time day every 0.5",
    ]);
    format!(
        "parameters {{ a ~ normal(0, 1); b ~ normal(0, 1) }}\ngiven x\n{layout}\n\
         function shrunk(x, by) = x / (1 + by^2)\nstart {{ m = [a, b]; u = a; v = b; w ~ normal(0, 1); y = 0; fixed = w\n{start}\n}}\nstep {step}\nobserve y, u, v"
    )
}

fn agree(got: &Matrix, want: &Matrix, tolerance: f64) -> bool {
    got.rows().zip(want.rows()).all(|(got, want)| {
        got.iter().zip(want).all(|(got, want)| {
            got == want
                || (got.is_nan() && want.is_nan())
                || (got - want).abs() <= tolerance * (1.0 + want.abs())
        })
    })
}

#[test]
fn it_gives_what_the_tree_does_on_every_level() {
    let thetas = Matrix::from_rows(2, [THETA; SAMPLES]);
    let seeds = seeds(SAMPLES);
    let mut differing = 0;
    for index in 0..PROGRAMS {
        let text = program(index);
        let model = parse(&text);
        // Data with a row of every few periods, where the model has any.
        let mut data = model.sample(&THETA, &Frame::new(32), Seed::new(2)).unwrap();
        data.retain(&Vec::from_iter((0..32).map(|row| row % 7 < 5)));
        // The walker leaves no holes where the data have failed.
        let frame = Frame {
            holes: None,
            ..model.description().frame_of(&data)
        };
        let runner = Runner::new(&model.compiled, &frame);
        let walked = seeds
            .iter()
            .map(|&seed| walk(&model.compiled.tree, &THETA, &runner.held, seed).0);
        let want: Vec<Matrix> = walked.collect();
        let double = runner.samples::<Wide>(&thetas, &seeds);
        assert!(
            double
                .iter()
                .zip(&want)
                .all(|(got, want)| agree(got, want, 1e-9)),
            "{text}"
        );
        for level in Dispatch::available() {
            let single = level.run(|| runner.samples::<Lane>(&thetas, &seeds));
            let count = single
                .iter()
                .zip(&want)
                .filter(|(got, want)| !agree(got, want, 1e-3))
                .count();
            // In f32 a comparison falls the other way about once in 10⁶, and a sample makes about 100.
            assert!(
                count <= 2,
                "{count} samples differ on {}:\n{text}",
                level.name()
            );
            differing += count;
        }
    }
    assert!(differing <= PROGRAMS * SAMPLES / 200, "{differing}");
}
