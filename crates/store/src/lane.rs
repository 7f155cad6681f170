//! Threads that do heavy work, a job at a time.
//!
//! The C library's allocator keeps freed memory for the thread that used it. On tokio's blocking
//! pool every thread would take a turn at the largest jobs, and each would stay at that peak.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{LazyLock, mpsc};

use futures_util::future::select_all;
use tokio::sync::{Mutex, oneshot};

use crate::{Result, StoreError};

const MAX_SHARED_LANES: usize = 4;

type Job = Box<dyn FnOnce() + Send>;

/// Its thread ends once it is dropped. Callers wait for their results, which bounds the queue.
pub struct Lane(mpsc::Sender<Job>);

impl Lane {
    pub fn new(name: &str) -> Self {
        let (jobs, waiting) = mpsc::channel::<Job>();
        let thread = std::thread::Builder::new().name(name.to_owned());
        thread.spawn(move || waiting.into_iter().for_each(|job| job())).expect("room for a thread");
        Self(jobs)
    }

    /// Starts `job` without waiting to be polled.
    pub fn run<T: Send + 'static, F: FnOnce() -> T + Send + 'static>(
        &self,
        job: F,
    ) -> impl Future<Output = T> + Send + use<T, F> {
        let (answer, result) = oneshot::channel();
        let _ = self.0.send(Box::new(move || drop(answer.send(job()))));
        async { result.await.expect("jobs do not panic") }
    }
}

/// Runs `job` on the first free one of a few lanes that the whole process shares. So queries that
/// follow each other use the same memory again.
pub async fn on_shared_lane<T: Send + 'static>(
    job: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    static LANES: LazyLock<Vec<(Lane, Mutex<()>)>> = LazyLock::new(|| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        (0..cores.min(MAX_SHARED_LANES)).map(|_| (Lane::new("read"), Mutex::new(()))).collect()
    });
    let (turn, index, _) = select_all(LANES.iter().map(|(_, turn)| Box::pin(turn.lock()))).await;
    // The job has the turn, as it goes on even if its caller does not.
    let outcome = LANES[index].0.run(move || {
        let _turn = turn;
        catch_unwind(AssertUnwindSafe(job))
    });
    outcome.await.map_err(|_| StoreError::Unavailable("reading failed with a panic".into()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn shared_lanes_outlive_panics_and_are_few() {
        for _ in 0..=MAX_SHARED_LANES {
            assert!(on_shared_lane(|| panic!("on purpose")).await.is_err());
        }
        let jobs = (0..64).map(|_| on_shared_lane(|| std::thread::current().id()));
        let threads = futures_util::future::try_join_all(jobs).await.unwrap();
        let distinct: std::collections::HashSet<_> = threads.into_iter().collect();
        assert!(distinct.len() <= MAX_SHARED_LANES);
    }
}
