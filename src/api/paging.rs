//! Collections come newest first, a page at a time.

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Problem, Result};
use crate::store::Slice;

#[derive(Clone, Copy, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The most members on the page; by default 100.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<i64>,
    /// The `next` of the page before.
    cursor: Option<i64>,
}

/// Part of a collection, newest first.
#[derive(Serialize, ToSchema)]
pub struct Page<T> {
    items: Vec<T>,
    /// The `cursor` of the next page; `null` on the last.
    next: Option<i64>,
}

impl<T> Page<T> {
    /// A collection that is never long enough to need pages.
    pub fn whole(items: Vec<T>) -> Json<Self> {
        Json(Self { items, next: None })
    }
}

impl Paging {
    /// One more member than the page holds, to tell whether another page follows.
    pub fn slice(self) -> Result<Slice> {
        match self.limit.unwrap_or(100) {
            limit @ 1..=1000 => Ok(Slice { before: self.cursor.unwrap_or(i64::MAX), limit: limit + 1 }),
            other => Err(Problem::invalid(format!("query parameter limit is {other}; give 1 to 1000"))),
        }
    }

    pub fn page<T>(self, mut items: Vec<T>, id: impl Fn(&T) -> i64) -> Result<Json<Page<T>>> {
        let more = items.len() as i64 == self.slice()?.limit;
        items.truncate(items.len() - usize::from(more));
        Ok(Json(Page { next: items.last().filter(|_| more).map(id), items }))
    }
}
