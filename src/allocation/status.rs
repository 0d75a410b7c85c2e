//! How a solve ends.

/// Solved, or why not.
pub type Solve<T> = Result<T, Unsolved>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unsolved {
    /// No weights meet the limits.
    Infeasible,
    /// The objective improves without end.
    Unbounded,
    /// The solver stopped short of its tolerance.
    Inaccurate,
}

impl From<Unsolved> for crate::error::Error {
    fn from(status: Unsolved) -> Self {
        let detail = match status {
            Unsolved::Infeasible => {
                "no weights were found that meet the constraints on today's assets; raise max_assets or loosen them"
            }
            Unsolved::Unbounded => {
                "the objective has no best weights, as some assets hedge each other perfectly; remove one"
            }
            Unsolved::Inaccurate => {
                "the solver could not reach accurate weights; loosen the constraints, or use a shrinkage model"
            }
        };
        Self::new(crate::error::Code::FitFailed, detail)
    }
}

/// `None` where the limits cannot hold, for a caller that has something else to try.
pub fn if_feasible<T>(solve: Solve<T>) -> Solve<Option<T>> {
    match solve {
        Err(Unsolved::Infeasible) => Ok(None),
        other => other.map(Some),
    }
}
