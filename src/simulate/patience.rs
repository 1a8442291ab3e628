//! How long a simulator may be silent before it is taken to hang.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

/// A solver has this many times as long as its slowest answer so far, and at least so long.
const SLOWEST_TIMES: u32 = 10;
const LEAST: Duration = Duration::from_secs(20);

pub(crate) struct Patience {
    given: Option<Duration>,
    slowest: Mutex<Option<Duration>>,
}

impl Patience {
    /// With no `seconds` it is learnt, since a solve may take a second or an hour.
    pub fn new(seconds: Option<f64>) -> Self {
        Self {
            given: seconds.map(Duration::from_secs_f64),
            slowest: Mutex::default(),
        }
    }

    /// There is none until something has been answered.
    pub fn limit(&self) -> Duration {
        let slowest = *self.slowest.lock().unwrap_or_else(PoisonError::into_inner);
        let learnt = slowest.map(|slowest| LEAST.max(slowest * SLOWEST_TIMES));
        self.given.or(learnt).unwrap_or(Duration::MAX)
    }

    pub fn answered_in(&self, time: Duration) {
        let mut slowest = self.slowest.lock().unwrap_or_else(PoisonError::into_inner);
        *slowest = Some(time).max(*slowest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_follows_the_slowest_answer_unless_it_is_given() {
        let (learnt, given) = (Patience::new(None), Patience::new(Some(3.0)));
        assert_eq!(learnt.limit(), Duration::MAX);
        for (seconds, limit) in [(1, 20), (60, 600), (2, 600)] {
            learnt.answered_in(Duration::from_secs(seconds));
            given.answered_in(Duration::from_secs(seconds));
            assert_eq!(
                [learnt.limit(), given.limit()],
                [limit, 3].map(Duration::from_secs)
            );
        }
    }
}
