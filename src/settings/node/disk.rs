//! `[cache.disk]`: a second, larger store that outlives the process.

use std::path::PathBuf;

use serde::Serialize;

use super::limits::MAX_MIB;
use crate::settings::Fault;
use crate::settings::table::settings;

settings! {
    #[derive(Serialize)]
    #[serde(deny_unknown_fields)]
    DiskSettings {
        /// The store's folder, which is required. It is relative to the settings file.
        path: PathBuf = PathBuf::new(),
        /// The bound on the bytes of the store's files.
        max_mib: usize = 10_240,
    }
}

impl DiskSettings {
    pub(super) fn check(&self) -> Result<(), Fault> {
        if self.path.as_os_str().is_empty() {
            let cause = "the store needs a folder, such as \"/var/cache/larder\"";
            return Err(Fault::at("path", cause));
        }
        if self.path.starts_with("~") {
            let cause = "`~` is not expanded here; give the whole path";
            return Err(Fault::at("path", cause));
        }
        Fault::check("max_mib", self.max_mib, 1..=MAX_MIB)
    }
}
