//! Plays a stream through differential-dataflow's strongly connected components, and prints
//! the seconds that its batches took. Loading the starting graph is not timed.
//!
//! `livescc-peers STREAM ANSWER WORKERS BATCH_SIZE...` prints a line for each batch size, which
//! gets an equal part of the stream.
//!
//! The peer gives the edges that lie inside components. Turning those into a label for each
//! user, which livescc does as part of every batch, is not timed either.

#[path = "../../src/stream.rs"]
mod stream;

use std::collections::HashMap;
use std::error::Error;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use differential_dataflow::algorithms::graphs::scc::strongly_connected_at;
use differential_dataflow::input::Input;
use timely::dataflow::operators::probe::Handle;

use crate::stream::{FOLLOW, Stream, UNFOLLOW, write_answer};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Edge = (u32, u32);

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [stream, answer, workers, sizes @ ..] = &arguments[..] else {
        return Err("usage: livescc-peers STREAM ANSWER WORKERS BATCH_SIZE...".into());
    };
    let sizes = sizes.iter().map(|size| size.parse()).collect::<Result<_, _>>()?;
    let stream = Stream::read(stream)?;
    let users = stream.users;
    let inside = play(stream, workers.parse()?, sizes)?;
    Ok(write_answer(answer, labels(users, &inside))?)
}

/// Returns every change to the set of edges inside components.
fn play(stream: Stream, workers: usize, sizes: Vec<usize>) -> Result<Vec<(Edge, isize)>, String> {
    let output = Arc::new(Mutex::new(Vec::new()));
    let shared = Arc::clone(&output);
    let threads = timely::execute(timely::Config::process(workers), move |worker| {
        let (probe, output) = (Handle::new(), Arc::clone(&shared));
        let mut input = worker.dataflow::<u32, _, _>(|scope| {
            let (input, edges) = scope.new_collection::<Edge, isize>();
            // Small labels go first, which spares the label propagation most of its work.
            strongly_connected_at(edges, |&user| u64::from(user))
                .inspect_batch(move |_, changes| {
                    let changes = changes.iter().map(|&(edge, _, change)| (edge, change));
                    output.lock().expect("no worker panics").extend(changes);
                })
                .probe_with(&probe);
            input
        });
        let index = worker.index();
        let mut apply = |events: &[[u32; 3]]| {
            for &[op, tail, head] in events.iter().skip(index).step_by(workers) {
                input.update((tail, head), if op == UNFOLLOW { -1 } else { 1 });
            }
            input.advance_to(input.time() + 1);
            input.flush();
            worker.step_while(|| probe.less_than(input.time()));
        };
        apply(&stream.edges.iter().map(|&[tail, head]| [FOLLOW, tail, head]).collect::<Vec<_>>());
        for (part, &size) in stream.events.chunks(stream.events.len() / sizes.len()).zip(&sizes) {
            let started = Instant::now();
            part.chunks(size).for_each(&mut apply);
            if index == 0 {
                println!("{}", started.elapsed().as_secs_f64());
            }
        }
    })?;
    threads.join().into_iter().collect::<Result<(), _>>()?;
    Ok(std::mem::take(&mut output.lock().expect("no worker panics")))
}

/// Union-find over the edges that remain.
fn labels(users: u32, changes: &[(Edge, isize)]) -> impl Iterator<Item = u64> {
    fn find(leaders: &mut [u32], mut user: u32) -> u32 {
        while leaders[user as usize] != user {
            leaders[user as usize] = leaders[leaders[user as usize] as usize];
            user = leaders[user as usize];
        }
        user
    }
    let mut counts = HashMap::<Edge, isize>::new();
    changes.iter().for_each(|&(edge, change)| *counts.entry(edge).or_default() += change);
    let mut leaders: Vec<u32> = (0..users).collect();
    for (&(tail, head), _) in counts.iter().filter(|&(_, &count)| count > 0) {
        let (tail, head) = (find(&mut leaders, tail), find(&mut leaders, head));
        leaders[tail as usize] = head;
    }
    (0..users).map(move |user| u64::from(find(&mut leaders, user)) + 1)
}
