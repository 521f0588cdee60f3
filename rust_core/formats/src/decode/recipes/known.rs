//! Keeps the recipes of earlier records for those of the same form. That saves time, and changes
//! no result.

use super::node::Node;
use super::shapes::Shape;
use super::slots::{Marks, Values};
use super::template::Template;
use crate::decode::row::value::Scratch;

const MOST_FORMS: usize = 16;
/// Records that have no common form are not worth comparing, once so many more missed than fitted.
const MOST_MISSES: isize = 256;

enum Form {
    Json(Template),
    Typed(Shape),
}

pub(super) struct Known<R> {
    /// The most used tend to come first.
    forms: Vec<(Form, R)>,
    /// How many more records may miss.
    credit: isize,
    /// The most values that any of them wants.
    slots: usize,
    one_off: Option<R>,
}

impl<R> Known<R> {
    pub fn new(is_on: bool) -> Self {
        let credit = if is_on { MOST_MISSES } else { 0 };
        Self { forms: Vec::new(), credit, slots: 0, one_off: None }
    }

    /// The recipe for a record, and its values. `make_recipe` must check that JSON is valid, and
    /// fix each scalar that the recipe depends on.
    #[inline(always)]
    pub fn read<'a, E>(
        &mut self,
        record: Node<'a>,
        scratch: &'a Scratch,
        make_recipe: impl FnOnce(&mut Marks<'a>) -> Result<R, E>,
    ) -> Result<(&R, Values<'a>), E> {
        let nodes = scratch.alloc_slice_fill_copy(self.slots, record);
        for at in 0..if self.credit > 0 { self.forms.len() } else { 0 } {
            let fits = match (&self.forms[at].0, record) {
                (Form::Json(template), Node::Json(json)) => template.fits(json, nodes),
                (Form::Typed(shape), Node::Typed(value)) => shape.fits(value, nodes),
                _ => false,
            };
            if fits {
                self.credit += 1;
                if at > 0 {
                    self.forms.swap(at, at - 1);
                }
                return Ok((&self.forms[at.saturating_sub(1)].1, Values { nodes, scratch }));
            }
        }
        self.learn(record, scratch, make_recipe)
    }

    #[inline(never)]
    fn learn<'a, E>(
        &mut self,
        record: Node<'a>,
        scratch: &'a Scratch,
        make_recipe: impl FnOnce(&mut Marks<'a>) -> Result<R, E>,
    ) -> Result<(&R, Values<'a>), E> {
        self.credit -= 1;
        let mut marks = Marks::default();
        let recipe = make_recipe(&mut marks)?;
        let values = Values { nodes: scratch.alloc_slice_copy(&marks.wanted), scratch };
        let form = match record {
            _ if self.credit <= 0 || self.forms.len() == MOST_FORMS || marks.is_one_off => None,
            Node::Json(json) => Template::new(json, &marks).map(Form::Json),
            Node::Typed(value) => Some(Form::Typed(Shape::new(value, &marks))),
        };
        let Some(form) = form else { return Ok((self.one_off.insert(recipe), values)) };
        self.slots = self.slots.max(marks.slots());
        self.forms.push((form, recipe));
        Ok((&self.forms[self.forms.len() - 1].1, values))
    }
}
