//! Runs blocking work off the async threads.

use std::any::Any;

use tokio::task::JoinHandle;

use crate::Result;

type Boxed = Box<dyn Any + Send>;

/// `spawn_blocking`, whose large task is then compiled once, and not for every caller.
pub async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let result = spawn(Box::new(|| Box::new(work()))).await?;
    Ok(*result.downcast().expect("it is what `work` returned"))
}

fn spawn(work: Box<dyn FnOnce() -> Boxed + Send>) -> JoinHandle<Boxed> {
    tokio::task::spawn_blocking(work)
}
