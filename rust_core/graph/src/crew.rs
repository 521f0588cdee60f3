//! The threads among which a batch is shared.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// The calling thread is one of the workers. The others start when they are first needed.
pub struct Crew {
    workers: usize,
    helpers: OnceLock<Option<ThreadPool>>,
    shared_nanos: AtomicU64,
}

impl Crew {
    pub(crate) fn new(workers: usize) -> Self {
        Self { workers: workers.max(1), helpers: OnceLock::new(), shared_nanos: AtomicU64::new(0) }
    }

    pub fn workers(&self) -> usize {
        self.workers
    }

    /// Calls `work` on every task, and returns the results in order. Unless the tasks are
    /// `worth_sharing`, which should mean some tens of microseconds, the caller does them all.
    pub fn map<T: Send, R: Send>(
        &self,
        tasks: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator + Send>,
        worth_sharing: bool,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let tasks = tasks.into_iter();
        if !worth_sharing {
            return tasks.map(work).collect();
        }
        let started = Instant::now();
        let helpers_needed = self.workers.min(tasks.len()).saturating_sub(1);
        let results: Vec<_> = (0..tasks.len()).map(|_| Mutex::new(None)).collect();
        let queue = Mutex::new(tasks.zip(&results));
        let drain = || {
            while let Some((task, result)) = { queue.lock().next() } {
                *result.lock() = Some(work(task));
            }
        };
        match self.pool(helpers_needed) {
            Some(pool) => pool.in_place_scope(|scope| {
                (0..helpers_needed).for_each(|_| scope.spawn(|_| drain()));
                drain();
            }),
            None => drain(),
        }
        self.shared_nanos.fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
        results.iter().filter_map(|result| result.lock().take()).collect()
    }

    /// Where no thread can be started, the caller works alone.
    fn pool(&self, helpers_needed: usize) -> Option<&ThreadPool> {
        let start = || {
            let builder = ThreadPoolBuilder::new().num_threads(self.workers - 1);
            builder.thread_name(|index| format!("livescc-apply-{index}")).build().ok()
        };
        (helpers_needed > 0).then(|| self.helpers.get_or_init(start).as_ref())?
    }

    pub(crate) fn shared_nanos(&self) -> u64 {
        self.shared_nanos.load(Relaxed)
    }
}
