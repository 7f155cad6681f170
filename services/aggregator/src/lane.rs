//! A thread that does one kind of heavy work, a job at a time.
//!
//! The C library's allocator keeps freed memory for the thread that used it. On tokio's blocking
//! pool every thread would take a turn at the largest jobs, and each would stay at that peak.

use std::sync::mpsc;

use tokio::sync::oneshot;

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
