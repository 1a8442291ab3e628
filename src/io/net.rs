//! A net as one safetensors file. `docs/formats.md` lists its contents.

use std::path::Path;

use super::files::{self, in_file};
use super::tensors::{Reader, Values, Writer};
use crate::learn::{Layer, Scaling};
use crate::moments::posterior::{PosteriorHead, Warp};
use crate::moments::{Link, NetInfo};
use crate::{Net, Result, limits};

const MAX_LAYERS: usize = 9;

impl Net {
    /// Reads a net that [`save`](Self::save) wrote.
    ///
    /// ```
    /// # use neural_moments::{Net};
    /// let net = Net::load("artifacts/sv.safetensors")?;
    /// assert_eq!(net.parameter_names(), ["phi", "rho", "sigma"]);
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(&files::read(path.as_ref(), &limits::NET_BYTES)?)
            .map_err(in_file(path.as_ref()))
    }

    /// Writes it whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        files::write(path.as_ref(), self.to_bytes())
    }

    /// The contents of its file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut file = self.tensors();
        file.seal();
        file.align();
        file.to_bytes()
    }

    /// Saved coverage runs know their net by this, so it is of the tensors in their first order.
    pub(crate) fn fingerprint(&self) -> String {
        files::fingerprint(self.tensors().to_bytes())
    }

    fn tensors(&self) -> Writer<'_> {
        let info = &self.info;
        let scaling = &self.scaling;
        let mut file = Writer::new("net", Some(&info.origin));
        file.note("parameters", &info.parameters);
        file.note("statistics", &info.statistics);
        file.note("pairs", info.pairs);
        file.note("held_out_rmse", &info.held_out_rmse);
        if let Some(head) = &self.posterior {
            file.note("posterior", head);
        }
        for (name, values) in [
            ("input.clip_low", &scaling.clip_low),
            ("input.clip_high", &scaling.clip_high),
            ("input.centre", &scaling.centre),
            ("input.factor", &scaling.factor),
            ("input.least", &scaling.least),
            ("input.most", &scaling.most),
            ("output.centre", &self.output_centre),
            ("output.scale", &self.output_scale),
        ] {
            file.add(name, &[values.len()], Values::Double(values));
        }
        for (depth, layer) in self.layers.iter().enumerate() {
            file.add(
                format!("layers.{depth}.weight"),
                &[layer.inputs(), layer.bias.len()],
                Values::Single(&layer.weights),
            );
            file.add(
                format!("layers.{depth}.bias"),
                &[layer.bias.len()],
                Values::Single(&layer.bias),
            );
        }
        for (j, link) in self.links.iter().enumerate() {
            file.add(
                format!("link.{j}"),
                &[link.knots().len(), 2],
                Values::Double(link.knots().as_flattened()),
            );
        }
        file
    }

    /// Reads the contents of a file, checking every shape and value.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut source = std::io::Cursor::new(bytes);
        let file = Reader::new(&mut source, "net")?;
        let (parameters, statistics): (Vec<String>, Vec<String>) =
            (file.json("parameters")?, file.json("statistics")?);
        let k = parameters.len();
        let p = statistics.len();
        limits::COLUMNS.check(p)?;
        limits::PARAMETERS.check(k)?;
        let finite = |name: &str, shape: &[usize]| {
            let values = file.values(name, shape)?;
            let is_sound = !values.is_empty()
                && values.iter().all(|x| {
                    x.abs()
                        <= if name.starts_with("layers") {
                            f64::from(f32::MAX)
                        } else {
                            f64::MAX
                        }
                });
            if is_sound {
                Ok(values)
            } else {
                Err(file.damaged(format!("`{name}` is empty or not finite")))
            }
        };
        let narrowed = |values: Vec<f64>| values.into_iter().map(|x| x as f32).collect();
        let mut layers = Vec::new();
        let posterior = read_head(&file, k)?;
        // A net of posteriors also takes the sample size.
        let p = p + usize::from(posterior.is_some());
        let mut inputs = p;
        while let Some(shape) = file.shape(&format!("layers.{}.bias", layers.len())) {
            if layers.len() == MAX_LAYERS {
                return Err(file.damaged(format!("it has more than {MAX_LAYERS} layers")));
            }
            let depth = layers.len();
            let outputs = shape.first().copied().unwrap_or(0);
            limits::LAYER_WIDTH.check(outputs)?;
            let weights = finite(&format!("layers.{depth}.weight"), &[inputs, outputs])?;
            let bias = finite(&format!("layers.{depth}.bias"), &[outputs])?;
            layers.push(Layer::new(narrowed(weights), narrowed(bias)));
            inputs = outputs;
        }
        let held_out_rmse: Vec<f64> = file.json("held_out_rmse")?;
        let outputs = posterior.as_ref().map_or(k, PosteriorHead::outputs);
        if layers.is_empty() || inputs != outputs || held_out_rmse.len() != k {
            return Err(file.damaged(format!("its outputs do not suit its {k} parameters")));
        }
        let link = |j: usize| {
            let name = format!("link.{j}");
            let knots = file
                .shape(&name)
                .and_then(|shape| shape.first().copied())
                .unwrap_or(0);
            Link::new(finite(&name, &[knots, 2])?.as_chunks().0.to_vec())
                .ok_or_else(|| file.damaged(format!("`{name}` does not increase")))
        };
        let input = |name: &str| finite(&format!("input.{name}"), &[p]);
        let net = Self {
            info: NetInfo {
                origin: file.origin()?,
                parameters,
                statistics,
                pairs: file.json("pairs")?,
                held_out_rmse,
            },
            scaling: Scaling {
                clip_low: input("clip_low")?,
                clip_high: input("clip_high")?,
                centre: input("centre")?,
                factor: input("factor")?,
                least: input("least")?,
                most: input("most")?,
            },
            layers,
            output_centre: finite("output.centre", &[k])?,
            output_scale: finite("output.scale", &[k])?,
            links: (0..k)
                .filter(|_| posterior.is_none())
                .map(link)
                .collect::<Result<_>>()?,
            posterior,
        };
        file.verify().map(|()| net)
    }
}

fn read_head(file: &Reader, parameters: usize) -> Result<Option<PosteriorHead>> {
    if !file.has("posterior") {
        return Ok(None);
    }
    let head: PosteriorHead = file.json("posterior")?;
    let is_sound = head.warps.len() == parameters
        && head.calibration.len() == parameters
        && head.warps.iter().all(Warp::is_sound)
        && (1..=limits::LAYER_WIDTH.most).contains(&head.components);
    is_sound
        .then_some(Some(head))
        .ok_or_else(|| file.damaged("its `posterior` does not suit its parameters"))
}
