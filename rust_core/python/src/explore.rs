//! Binding for what the page and the report show. Answers are JSON, with no Python object for a user.

use livescc_stream::network::explore::{Census, Sample, Suggested, fair_cap};
use livescc_stream::outcome::CommunityId;
use livescc_stream::output::json;
use pyo3::prelude::*;

use crate::graph::{Graph, Links, graph_error, spelled_links};
use crate::objects::User;
use crate::view::View;

/// One question has the work of this many communities. Beyond that they share it.
const FULL_SHARES: usize = 32;
/// For sharing it, a member is taken to have this many edges.
const EDGES_EACH: usize = 100;

/// Of those that are live.
pub fn samples(view: &View, ids: &[CommunityId], work: usize) -> Vec<Sample> {
    let live: Vec<_> = {
        let index = view.0.communities();
        ids.iter().filter_map(|&id| Some((id, index.size(id)?))).collect()
    };
    let needs = live.iter().map(|&(_, size)| (size as usize).saturating_mul(EDGES_EACH).min(work));
    let work = fair_cap(needs.collect(), FULL_SHARES * work).min(work);
    let sample = |(id, size)| Sample { id, size, members: view.0.members(id, work), work };
    live.into_iter().map(sample).collect()
}

pub fn census(graph: &Graph) -> PyResult<Census> {
    let whole = graph.network.subgraph(None).map_err(graph_error)?;
    Ok(Census::new(whole, &graph.network.tree().map_err(graph_error)?))
}

#[pyfunction]
fn draw_community(
    py: Python,
    graph: &Graph,
    view: &View,
    community: (CommunityId, u32),
    count: usize,
    work: usize,
) -> PyResult<Vec<u8>> {
    py.detach(|| {
        let (id, size) = community;
        let sample = Sample { id, size, members: view.0.members(id, work.max(count)), work };
        Ok(json(&graph.network.draw_community(&sample, count).map_err(graph_error)?))
    })
}

#[pyfunction]
fn draw_user(
    py: Python,
    graph: &Graph,
    view: &View,
    user: User,
    count: usize,
    work: usize,
) -> PyResult<Option<Vec<u8>>> {
    let user = user.id()?;
    py.detach(|| {
        let drawing =
            graph.network.draw_user(user, count, work, |it: &_| view.0.communities_of(it));
        Ok(drawing.map_err(graph_error)?.as_ref().map(json))
    })
}

#[pyfunction]
fn committed_links(
    py: Python,
    graph: &Graph,
    view: &View,
    user: User,
    work: usize,
) -> PyResult<Option<Links>> {
    let user = user.id()?;
    py.detach(|| {
        let found = graph.network.committed_links(user, work, |it: &_| view.0.communities_of(it));
        Ok(found.map_err(graph_error)?.map(|found| spelled_links(&graph.network, found)))
    })
}

#[pyfunction]
fn map_communities(
    py: Python,
    graph: &Graph,
    view: &View,
    ids: Vec<CommunityId>,
    work: usize,
) -> PyResult<Vec<u8>> {
    py.detach(|| Ok(json(&graph.network.map(&samples(view, &ids, work)).map_err(graph_error)?)))
}

type Neighbours = (Vec<String>, Vec<f64>, usize);

#[pyfunction]
fn neighbours(
    py: Python,
    graph: &Graph,
    user: User,
    followers: bool,
    page: (Option<User>, usize),
    work: usize,
) -> PyResult<Option<Neighbours>> {
    let (user, page) = (user.id()?, (page.0.as_ref().map(User::id).transpose()?, page.1));
    let found = py.detach(|| graph.network.neighbours(user, followers, page, work));
    Ok(found.map_err(graph_error)?.map(|it| (it.users, it.weights, it.total)))
}

type Suggestions = (Vec<(String, f64, bool, [u32; 3])>, bool);

#[pyfunction]
fn suggest_anywhere(
    py: Python,
    graph: &Graph,
    user: User,
    count: usize,
    work: usize,
) -> PyResult<Option<Suggestions>> {
    let user = user.id()?;
    let found = py.detach(|| graph.network.suggest_anywhere(user, count, work));
    let row = |it: Suggested| (it.user, it.score, it.is_follower, it.voters);
    Ok(found.map_err(graph_error)?.map(|(all, cut)| (all.into_iter().map(row).collect(), cut)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(draw_community, module)?)?;
    module.add_function(wrap_pyfunction!(draw_user, module)?)?;
    module.add_function(wrap_pyfunction!(committed_links, module)?)?;
    module.add_function(wrap_pyfunction!(map_communities, module)?)?;
    module.add_function(wrap_pyfunction!(neighbours, module)?)?;
    module.add_function(wrap_pyfunction!(suggest_anywhere, module)?)
}
