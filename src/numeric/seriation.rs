//! Puts points in an order in which near ones stand side by side.
//!
//! Ward's clustering gives a tree, which leaves each branch free to be turned round. For each two
//! leaves, the shortest path through their branch that ends on them is known from the smaller branches
//! (Bar-Joseph, Gifford and Jaakkola 2001). As in SciPy, each join then turns its two branches the way
//! of its own shortest path, and keeps the order within them.

use std::ops::Range;

use super::Matrix;

/// A branch's leaves, as places in the tree's first order. Its second part begins at `middle`.
#[derive(Clone)]
struct Branch {
    places: Range<usize>,
    middle: usize,
}

impl Branch {
    /// Where a path through it can end, if it begins on this leaf.
    fn far_from(&self, place: usize) -> Range<usize> {
        match self.places.len() {
            1 => self.places.clone(),
            _ if place < self.middle => self.middle..self.places.end,
            _ => self.places.start..self.middle,
        }
    }
}

pub fn seriate(distances: &Matrix) -> Vec<usize> {
    let n = distances.nrows();
    let mut condensed: Vec<f64> = (0..n).flat_map(|i| (i + 1..n).map(move |j| distances[(j, i)].max(0.0))).collect();
    let tree = kodama::linkage(&mut condensed, n, kodama::Method::Ward);
    // Leaves are numbered from 0, and the joins after them.
    let joins: Vec<[usize; 2]> = tree.steps().iter().map(|step| [step.cluster1, step.cluster2]).collect();

    let mut branches = vec![Branch { places: 0..n, middle: 0 }; 2 * n - 1];
    for (k, &[left, right]) in joins.iter().enumerate().rev() {
        let Range { start, end } = branches[n + k].places;
        let middle = start + tree.cluster_size(left);
        branches[n + k].middle = middle;
        branches[left].places = start..middle;
        branches[right].places = middle..end;
    }
    let mut order = vec![0; n];
    (0..n).for_each(|leaf| order[branches[leaf].places.start] = leaf);
    let steps = Matrix::from_fn(n, n, |i, j| distances[(order[i], order[j])]);

    let mut paths = Matrix::zeros(n, n);
    for &[left, right] in &joins {
        let [left, right] = [&branches[left], &branches[right]];
        let (first, last) = join(left, right, &steps, &mut paths);
        if left.places.len() > 1 && first >= left.middle {
            order[left.places.clone()].reverse();
        }
        if right.places.len() > 1 && last < right.middle {
            order[right.places.clone()].reverse();
        }
    }
    order
}

/// Fills in the shortest paths from each leaf of one branch to each of the other, and gives the ends of the very shortest.
fn join(left: &Branch, right: &Branch, steps: &Matrix, paths: &mut Matrix) -> (usize, usize) {
    let shortest = |through: Range<usize>, first: &[f64], second: &[f64]| {
        first[through.clone()].iter().zip(&second[through]).map(|(a, b)| a + b).fold(f64::INFINITY, f64::min)
    };
    let mut best = (f64::INFINITY, left.places.start, right.places.start);
    let mut to_entry = vec![0.0; right.places.end];
    for first in left.places.clone() {
        for entry in right.places.clone() {
            to_entry[entry] =
                shortest(left.far_from(first), paths.column(first).as_slice(), steps.column(entry).as_slice());
        }
        for last in right.places.clone() {
            let length = shortest(right.far_from(last), &to_entry, paths.column(last).as_slice());
            paths[(first, last)] = length;
            paths[(last, first)] = length;
            if length < best.0 {
                best = (length, first, last);
            }
        }
    }
    (best.1, best.2)
}
