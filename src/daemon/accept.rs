//! What every listener does when it cannot accept a connection.

use std::io;
use std::time::Duration;

/// The usual cause is a lack of descriptors, which trying again at once would not cure.
const PAUSE: Duration = Duration::from_secs(1);

/// The connection; or `None`, after a warning and a pause.
pub async fn accepted<T>(result: io::Result<T>) -> Option<T> {
    if let Err(error) = &result {
        tracing::warn!(%error, "cannot accept a connection");
        tokio::time::sleep(PAUSE).await;
    }
    result.ok()
}
