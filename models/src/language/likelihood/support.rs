//! Finds a datum that the model cannot give at any θ, by running its stages on what the data alone decide.

use super::flow::{Flow, Node};
use super::rows::Rows;
use super::stage::Stage;

/// The first such row, and its column.
pub(super) fn first_impossible(
    flow: &Flow,
    stages: &[Stage],
    rows: &Rows,
) -> Option<(usize, usize)> {
    let mut values = Vec::from_iter((0..flow.len()).map(|id| flow.value(id)));
    let changing = Vec::from_iter(stages.iter().map(|stage| {
        let mut nodes = flow.expression(&stage.outputs());
        nodes.retain(|&id| !flow.is_constant(id));
        nodes
    }));
    let mut states: Vec<Option<f64>> = Vec::new();
    for (stage, row) in rows.all_steps() {
        for &id in &changing[stage] {
            values[id] = match flow[id] {
                Node::Input(j) => Some(rows.inputs.row(row)[j]),
                Node::State(j) => states[j],
                Node::Op(op, operands) => op.partly(operands.map(|own| values[own])),
                _ => None,
            };
        }
        let Stage { terms, next } = &stages[stage];
        if let Some(column) = terms
            .iter()
            .position(|&id| values[id] == Some(f64::NEG_INFINITY))
        {
            return Some((row, column));
        }
        states.clear();
        states.extend(next.iter().map(|&id| values[id]));
    }
    None
}
