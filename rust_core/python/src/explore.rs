//! Binding for what the page and the report show. Answers are JSON, with no Python object for a user.

use livescc_stream::network::explore::{Excerpt, MapSample, fair_cap};
use livescc_stream::outcome::CommunityId;
use livescc_stream::output::json;
use pyo3::prelude::*;

use crate::graph::{Graph, Links, graph_error, spelled_links};
use crate::objects::User;
use crate::view::View;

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
        let members = view.0.members(community.0, work.max(count));
        let drawing = graph.network.draw_community(community, &members, count, work);
        Ok(json(&drawing.map_err(graph_error)?))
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
    py.detach(|| {
        let live: Vec<_> = {
            let index = view.0.communities();
            ids.iter().filter_map(|&id| Some((id, index.members.size(id)?))).collect()
        };
        let cap = fair_cap(live.iter().map(|&(_, size)| size as usize).collect(), work);
        let sample = |&(id, size)| MapSample { id, size, members: view.0.members(id, cap) };
        let samples: Vec<_> = live.iter().map(sample).collect();
        Ok(json(&graph.network.map(&samples, work).map_err(graph_error)?))
    })
}

#[pyfunction]
fn excerpt(py: Python, graph: &Graph, max_users: usize, max_edges: usize) -> PyResult<Vec<u8>> {
    py.detach(|| {
        let whole = graph.network.subgraph(None).map_err(graph_error)?;
        Ok(json(&Excerpt::new(&whole, max_users, max_edges)))
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(draw_community, module)?)?;
    module.add_function(wrap_pyfunction!(draw_user, module)?)?;
    module.add_function(wrap_pyfunction!(committed_links, module)?)?;
    module.add_function(wrap_pyfunction!(map_communities, module)?)?;
    module.add_function(wrap_pyfunction!(excerpt, module)?)
}
