//! Runs transactions off the async threads.

use std::sync::{Arc, Weak};
use std::time::Duration;

use futures_util::future::select_all;
use rusqlite::{Connection, TransactionBehavior};
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::disk::{self, Disk};
use super::now_millis;
use crate::off_thread::off_thread;
use crate::{Result, StoreError};

const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);

type Shared = Arc<Mutex<Connection>>;

#[derive(Debug, Clone, Copy)]
pub enum Durability {
    /// On the disk before the call returns.
    Synced,
    /// A power cut may undo it, whole. For work that is simply done again.
    Lazy,
}

pub struct Writer {
    connection: Shared,
    /// `None` for a database in memory.
    disk: Option<Arc<Disk>>,
}

impl Writer {
    pub fn new(connection: Connection, disk: Option<Disk>) -> Self {
        Self { connection: Arc::new(Mutex::new(connection)), disk: disk.map(Arc::new) }
    }

    /// Readers for a database in memory, which no second connection can reach.
    pub fn as_readers(&self) -> Readers {
        Readers(vec![self.connection.clone()])
    }

    /// For a thread that must not keep the database open.
    pub fn downgrade(&self) -> (Weak<Mutex<Connection>>, Option<Arc<Disk>>) {
        (Arc::downgrade(&self.connection), self.disk.clone())
    }

    pub fn disk(&self) -> Option<&Disk> {
        self.disk.as_deref()
    }

    pub fn require_room(&self) -> Result<()> {
        self.disk().map_or(Ok(()), Disk::require_room)
    }

    pub async fn write<T: Send + 'static>(
        &self,
        durability: Durability,
        work: impl FnOnce(&Connection, i64) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let mut database = first_free(std::slice::from_ref(&self.connection)).await?;
        let disk = self.disk.clone();
        off_thread(move || {
            let outcome = write(&mut database, durability, work);
            outcome.map_err(|error| make_room(&database, disk.as_deref(), error))
        })
        .await?
    }
}

/// If `error` is for lack of space, frees what it can for later writes. Returns the error to show.
pub fn make_room(database: &Connection, disk: Option<&Disk>, error: StoreError) -> StoreError {
    let Some(disk) = disk.filter(|_| error == disk::no_room()) else { return error };
    disk.give_up_reserve();
    // At once, before whatever filled the disk takes that space too. A log that has been copied
    // into the database is written over from its start, which needs no new space.
    let _ = database.execute_batch("PRAGMA wal_checkpoint(PASSIVE)");
    disk.require_room().err().unwrap_or(error)
}

/// Runs `work` with the time in a transaction, which an error rolls back.
pub fn write<T>(
    database: &mut Connection,
    durability: Durability,
    work: impl FnOnce(&Connection, i64) -> Result<T>,
) -> Result<T> {
    database.execute_batch(match durability {
        Durability::Synced => "PRAGMA synchronous = FULL",
        Durability::Lazy => "PRAGMA synchronous = NORMAL",
    })?;
    let transaction = database.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let value = work(&transaction, now_millis())?;
    transaction.commit()?;
    Ok(value)
}

pub struct Readers(Vec<Shared>);

impl Readers {
    pub fn new(connections: impl IntoIterator<Item = Connection>) -> Self {
        Self(connections.into_iter().map(Mutex::new).map(Arc::new).collect())
    }

    /// Runs `work` with the time on one snapshot of the database.
    pub async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Connection, i64) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let mut database = first_free(&self.0).await?;
        off_thread(move || {
            let snapshot = database.transaction()?;
            work(&snapshot, now_millis())
        })
        .await?
    }
}

async fn first_free(connections: &[Shared]) -> Result<OwnedMutexGuard<Connection>> {
    let locks = connections.iter().map(|connection| Box::pin(connection.clone().lock_owned()));
    match tokio::time::timeout(QUEUE_TIMEOUT, select_all(locks)).await {
        Ok((connection, _, _)) => Ok(connection),
        Err(_) => Err(StoreError::Unavailable("the database is too busy".into())),
    }
}
