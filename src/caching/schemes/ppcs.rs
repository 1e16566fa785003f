//! `ppcs`: an object's first chunks at the edge and its later ones further up; the more popular it
//! is, the more of it moves down. Each chunk has one copy on a path.
//!
//! "PPCS: A Progressive Popularity-Aware Caching Scheme for Edge-Based Cache Redundancy Avoidance
//! in Information-Centric Networks", doi:10.3390/s19030694. Its replacement is `utility`.
//!
//! The paper has the edge send each level its range of chunks. An object's size is not known at its
//! first Interest, so here the Interest carries the count, and each router works the ranges out
//! when the Data comes. Data without a FinalBlockId is taken as a first chunk, and kept at the
//! edge.

use serde::Deserialize;

use crate::caching::{
    AfterHit, Built, Context, Fault, Lookup, Needs, Popularity, Request, Setup, Strategy,
    TopologyNeeds, Verdict,
};
use crate::wire::{CacheControl, Data, Name};

/// The routers reached so far; the edge is level 1.
const LEVEL: u8 = 2;
/// N: the routers on the path.
const LEVELS: u8 = 3;
/// The object's downloads, as the edge has counted them.
const COUNT: u8 = 4;
/// ct: the count at which all of the object belongs at the edge.
const FULL_COUNT: u8 = 5;

/// Taken when neither the settings nor the route's cost give N.
const DEFAULT_LEVELS: u64 = 3;
/// Hops are counted in one byte.
const MAX_LEVELS: u64 = 255;
/// Unless `ct` is set, it is found anew after this many downloads.
const DOWNLOADS_PER_PERIOD: u64 = 100;

/// `[cache.ppcs]`
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Settings {
    ct: Option<u32>,
    levels: Option<u8>,
    m: u32,
    keep: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            ct: None,
            levels: None,
            m: 2,
            keep: false,
        }
    }
}

struct Ppcs {
    settings: Settings,
    /// By object, of the requests for which this router is the edge.
    downloads: Popularity,
    all_downloads: u64,
    /// The `ct` in force.
    full_count: u64,
}

pub fn build(setup: &Setup<'_>) -> Built {
    let settings: Settings = setup.settings()?;
    Fault::check("ct", settings.ct.unwrap_or(1), 1..=u32::MAX)?;
    Fault::check("levels", settings.levels.unwrap_or(1), 1..=255)?;
    Fault::check("m", settings.m, 1..=1000)?;
    let downloads = Popularity::new(setup.counted_names());
    Ok(Box::new(Ppcs {
        full_count: settings.ct.unwrap_or(2).into(),
        settings,
        downloads,
        all_downloads: 0,
    }))
}

impl Ppcs {
    fn count_download(&mut self, object: Name<&[u8]>) {
        self.downloads.count(object.key(), Name::default());
        self.all_downloads += 1;
        if self.settings.ct.is_none() && self.all_downloads.is_multiple_of(DOWNLOADS_PER_PERIOD) {
            let last_of_top_30_percent = (3 * self.downloads.len()).div_ceil(10) - 1;
            self.full_count = self.downloads.at_rank(last_of_top_30_percent).ceil() as u64;
        }
    }

    /// The level that owns the chunk asked for, if any does.
    fn owner(&self, request: &Request<'_>) -> Option<u64> {
        let (Some(chunk), Some(chunks)) = (request.name().split_segment().1, request.chunks())
        else {
            return Some(1);
        };
        // Two of these are multiplied, so each is kept to 32 bits.
        let field = |field, max| request.fields.bounded(field, max).max(1);
        let count = field(COUNT, u32::MAX.into());
        let full_count = field(FULL_COUNT, u32::MAX.into());
        let levels = field(LEVELS, MAX_LEVELS);
        let chunks = chunks.min(u32::MAX.into());
        let mut range = match count {
            1 => chunks.div_ceil(levels),
            _ => chunks.min((count * chunks).div_ceil(full_count)),
        };
        let mut end = 0;
        (1..=levels).find(|_| {
            end += range;
            range = range.div_ceil(self.settings.m.into());
            chunk < end
        })
    }
}

impl Strategy for Ppcs {
    fn needs(&self) -> Needs {
        Needs::FIELDS.and(Needs::CHUNKS)
    }

    fn topology_needs(&self) -> TopologyNeeds {
        TopologyNeeds::on_path()
    }

    fn on_interest(&mut self, node: &mut Context, request: &mut Request<'_>) -> Lookup {
        if request.fields.count_hop(LEVEL) == 1 {
            let (object, chunk) = request.name().split_segment();
            if chunk.unwrap_or(0) == 0 {
                self.count_download(object);
            }
            let set = self.settings.levels.map(u64::from);
            let routed = || Some(node.producer_distance(request.name())?.min(MAX_LEVELS - 1) + 1);
            let levels = set.or_else(routed).unwrap_or(DEFAULT_LEVELS);
            let count = self.downloads.get(object.key()).ceil() as u64;
            request.fields.set(LEVELS, levels);
            request.fields.set(COUNT, count);
            request.fields.set(FULL_COUNT, self.full_count);
        }
        Lookup::Ask
    }

    fn after_hit(&self, request: &Request<'_>) -> AfterHit {
        let level = request.fields.bounded(LEVEL, MAX_LEVELS);
        let moves_down = self.owner(request).is_some_and(|owner| owner < level);
        if moves_down && !self.settings.keep {
            AfterHit::Remove
        } else {
            AfterHit::Keep
        }
    }

    fn on_data(
        &mut self,
        _: &mut Context,
        request: &Request<'_>,
        _: &Data<&[u8]>,
        _: &mut CacheControl,
    ) -> Verdict {
        match self.owner(request) {
            None => Verdict::skip("the object is not popular enough for this chunk to be kept"),
            owner => Verdict::store_if(
                owner == request.fields.get(LEVEL),
                "its level owns this chunk",
                "another level owns this chunk",
            ),
        }
    }

    fn on_ageing(&mut self) {
        self.downloads.age();
    }

    fn table_size(&self) -> usize {
        self.downloads.len()
    }

    fn field_names(&self) -> Vec<(u8, &'static str)> {
        vec![
            (LEVEL, "level"),
            (LEVELS, "levels"),
            (COUNT, "count"),
            (FULL_COUNT, "full_count"),
        ]
    }
}
