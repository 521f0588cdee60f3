//! An array that grows while other threads read it, because its entries never move.

use std::marker::PhantomData;
use std::ops::Index;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32, AtomicU64};

use memmap2::MmapMut;
use parking_lot::Mutex;

const CAPACITY: usize = 1 << 30;

const CHUNK_BITS: u32 = 20;
const CHUNK_LENGTH: usize = 1 << CHUNK_BITS;
const CHUNKS: usize = CAPACITY / CHUNK_LENGTH;

/// # Safety
/// All-zero bytes must be a valid value, and the alignment at most a page.
pub unsafe trait Zeroable: Send + Sync {}

// SAFETY: zero is a valid integer.
unsafe impl Zeroable for AtomicU64 {}
// SAFETY: zero is a valid integer.
unsafe impl Zeroable for AtomicU32 {}
// SAFETY: null is a valid raw pointer.
unsafe impl<T> Zeroable for AtomicPtr<T> {}
// SAFETY: an array has no bytes but those of its items.
unsafe impl<T: Zeroable, const N: usize> Zeroable for [T; N] {}

/// Entries start as zeros, and take memory only once they are written.
pub struct Slab<T: Zeroable> {
    chunks: Box<[AtomicPtr<T>; CHUNKS]>,
    length: AtomicU32,
    maps: Mutex<Vec<MmapMut>>,
    entries: PhantomData<T>,
}

impl<T: Zeroable> Default for Slab<T> {
    fn default() -> Self {
        Self {
            chunks: Box::new([const { AtomicPtr::new(std::ptr::null_mut()) }; CHUNKS]),
            length: AtomicU32::new(0),
            maps: Mutex::default(),
            entries: PhantomData,
        }
    }
}

impl<T: Zeroable> Slab<T> {
    /// One more than the largest index reserved.
    #[inline]
    pub fn end(&self) -> u32 {
        self.length.load(Acquire)
    }

    /// Makes every index up to `index` usable.
    #[inline]
    pub fn reserve(&self, index: u32) {
        if index >= self.end() {
            self.grow(index);
        }
    }

    fn grow(&self, index: u32) {
        assert!((index as usize) < CAPACITY);
        let mut maps = self.maps.lock();
        while maps.len() <= (index >> CHUNK_BITS) as usize {
            let mut map = MmapMut::map_anon(CHUNK_LENGTH * size_of::<T>()).expect("out of memory");
            prefer_huge_pages(&map, maps.is_empty());
            self.chunks[maps.len()].store(map.as_mut_ptr().cast(), Release);
            maps.push(map);
        }
        self.length.store(self.length.load(Relaxed).max(index + 1), Release);
    }

    #[inline(always)]
    fn locate(&self, index: u32) -> (*mut T, usize) {
        let chunk = self.chunks[(index >> CHUNK_BITS) as usize % CHUNKS].load(Acquire);
        (chunk, index as usize % CHUNK_LENGTH)
    }

    #[inline(always)]
    pub fn prefetch(&self, index: u32) {
        let (chunk, offset) = self.locate(index);
        prefetch(chunk.wrapping_add(offset));
    }
}

impl<T: Zeroable> Index<u32> for Slab<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: u32) -> &T {
        let (chunk, offset) = self.locate(index);
        assert!(!chunk.is_null());
        // SAFETY: a chunk is `CHUNK_LENGTH` entries of zeroed, page-aligned memory that stays
        // mapped as long as `self`, and zeros are a valid `T`.
        unsafe { &*chunk.add(offset) }
    }
}

impl<T: Zeroable> Drop for Slab<T> {
    fn drop(&mut self) {
        if std::mem::needs_drop::<T>() {
            for index in 0..self.end() {
                let (chunk, offset) = self.locate(index);
                // SAFETY: reserved entries are valid, and nothing can reach them after this.
                unsafe { chunk.add(offset).drop_in_place() };
            }
        }
    }
}

/// Random access over a large table is bound by TLB misses. Small graphs keep small pages.
#[cfg(all(target_os = "linux", not(miri)))]
fn prefer_huge_pages(map: &MmapMut, is_first: bool) {
    let start = if is_first { map.len() / 32 } else { 0 };
    // Only a hint: a kernel without huge pages refuses it.
    let _ = map.advise_range(memmap2::Advice::HugePage, start, map.len() - start);
}

#[cfg(not(all(target_os = "linux", not(miri))))]
fn prefer_huge_pages(_: &MmapMut, _: bool) {}

/// Starts loading the cache line at `address`, which need not be valid.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: a prefetch has no effect that a program can observe, and never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(all(target_arch = "aarch64", not(miri)))]
    // SAFETY: as above.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly));
    }
    let _ = address;
}
