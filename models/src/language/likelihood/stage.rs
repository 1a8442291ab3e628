//! What a filter runs: one stage for `start`, and one for each set of columns that some row observes.

use super::flow::{Flow, Id, Node};

#[derive(Clone)]
pub(super) struct Stage {
    /// The logs of the factors that it adds to the likelihood. In a row, the first are those of the columns.
    pub terms: Vec<Id>,
    /// Each state after it.
    pub next: Vec<Id>,
}

impl Stage {
    pub fn new(terms: Vec<Id>, next: Vec<Id>) -> Self {
        Self { terms, next }
    }

    pub fn outputs(&self) -> Vec<Id> {
        [&self.terms[..], &self.next].concat()
    }

    /// The same stage with other [`outputs`](Self::outputs).
    pub fn with_outputs(&self, mut terms: Vec<Id>) -> Self {
        let next = terms.split_off(self.terms.len());
        Self { terms, next }
    }

    /// The draws that it has left to integrate out.
    pub fn hidden(&self, flow: &Flow) -> Vec<Id> {
        let mut nodes = flow.ancestry(&self.outputs());
        nodes.retain(|&id| flow[id].is_random());
        nodes
    }
}

/// Drops the states that no term ever depends on, and numbers the others anew.
pub(super) fn without_idle_states(flow: &mut Flow, stages: &mut [Stage]) {
    let mut used: Vec<usize> = Vec::new();
    let mut roots = Vec::from_iter(stages.iter().flat_map(|stage| stage.terms.clone()));
    while !roots.is_empty() {
        let read = flow.ancestry(&roots).into_iter();
        let new = Vec::from_iter(read.filter_map(|id| match flow[id] {
            Node::State(j) if !used.contains(&j) => Some(j),
            _ => None,
        }));
        roots = (stages.iter())
            .flat_map(|stage| new.iter().map(|&j| stage.next[j]))
            .collect();
        used.extend(new);
    }
    used.sort_unstable();
    for stage in stages {
        stage.next = used.iter().map(|&j| stage.next[j]).collect();
        let outputs = flow.rewrite(&stage.outputs(), |flow, id, _| match flow[id] {
            Node::State(j) => Some(flow.node(Node::State(used.binary_search(&j).ok()?))),
            _ => None,
        });
        *stage = stage.with_outputs(outputs);
    }
}

/// Whether each state ever depends on something random.
pub(super) fn random_states(flow: &Flow, stages: &[Stage]) -> Vec<bool> {
    let roots = Vec::from_iter(stages.iter().flat_map(|stage| stage.next.clone()));
    let mut states = vec![false; stages[0].next.len()];
    loop {
        let random = flow.dependents(&roots, |id| match flow[id] {
            Node::State(j) => states[j],
            ref node => node.is_random(),
        });
        let is_random = |j: usize| stages.iter().any(|stage| random.contains(&stage.next[j]));
        let found = Vec::from_iter((0..states.len()).map(is_random));
        if found == states {
            return found;
        }
        states = found;
    }
}
