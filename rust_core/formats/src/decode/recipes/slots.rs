//! The values that a recipe wants of a record: marked in one, and then found in each like it.

use super::node::Node;
use crate::decode::row::cell::Cell;
use crate::decode::row::value::Scratch;

/// Which of the wanted values one is.
#[derive(Clone, Copy)]
pub(crate) struct Slot(usize);

/// What a recipe needs of the record that it is made from.
#[derive(Default)]
pub(crate) struct Marks<'a> {
    pub wanted: Vec<Node<'a>>,
    fixed: Vec<Node<'a>>,
    pub is_one_off: bool,
}

impl<'a> Marks<'a> {
    /// The recipe reads this value.
    pub fn want(&mut self, value: Node<'a>) -> Slot {
        Slot(self.slot_at(value.address()).unwrap_or_else(|| {
            self.wanted.push(value);
            self.wanted.len() - 1
        }))
    }

    /// The recipe holds only for records with this very value.
    pub fn fix(&mut self, value: Option<Node<'a>>) {
        self.fixed.extend(value);
    }

    /// The recipe is not to be kept.
    pub fn one_off(&mut self) {
        self.is_one_off = true;
    }

    pub fn slots(&self) -> usize {
        self.wanted.len()
    }

    pub fn slot_at(&self, address: usize) -> Option<usize> {
        self.wanted.iter().position(|wanted| wanted.address() == address)
    }

    pub fn fixed_at(&self, address: usize) -> Option<Node<'a>> {
        self.fixed.iter().copied().find(|fixed| fixed.address() == address)
    }
}

/// The wanted values of one record.
pub(crate) struct Values<'a> {
    pub nodes: &'a [Node<'a>],
    pub scratch: &'a Scratch,
}

impl<'a> Values<'a> {
    #[inline]
    pub fn get(&self, slot: Slot) -> Node<'a> {
        self.nodes[slot.0]
    }

    #[inline(always)]
    pub fn cell(&self, slot: Option<Slot>) -> Cell<'a> {
        match slot {
            Some(slot) => self.get(slot).cell(self.scratch),
            None => Cell::Missing,
        }
    }
}
