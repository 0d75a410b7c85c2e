//! A reading of the database that concurrent requests share.

use std::time::{Duration, Instant};

use tokio::sync::Mutex;

use super::{Fault, Result};

/// The last reading, and when it began.
pub struct Shared<T>(Mutex<Option<(Instant, Result<T>)>>);

impl<T> Default for Shared<T> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<T: Clone> Shared<T> {
    /// A reading that began at most `age` before this call. With no age, it shows every write that
    /// was acknowledged before the call. `read` is given the reading before.
    pub async fn get<F: Future<Output = Result<T>>>(
        &self,
        age: Duration,
        read: impl FnOnce(Option<T>) -> F,
    ) -> Result<T> {
        let asked = Instant::now();
        let mut last = self.0.lock().await;
        let before = match &*last {
            Some((began, Ok(reading))) if *began + age >= asked => return Ok(reading.clone()),
            Some((ended, Err(problem))) if *ended >= asked && matches!(problem.code, Fault::DatabaseUnavailable) => {
                return Err(problem.clone());
            }
            last => last.as_ref().and_then(|(_, reading)| reading.as_ref().ok().cloned()),
        };
        let began = Instant::now();
        let reading = read(before).await;
        // An outage counts from the attempt's end, so that all who waited for it are answered at once.
        *last = Some((if reading.is_ok() { began } else { Instant::now() }, reading.clone()));
        reading
    }
}
