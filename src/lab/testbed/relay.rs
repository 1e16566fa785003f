//! The process that hands the routers' live pages out of a Compose testbed's internal network.

use std::net::Ipv4Addr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use super::layout::Layout;

/// The relay's port for the first router. The others follow in order.
pub(super) const FIRST_PORT: u16 = 8000;
/// Each takes two descriptors, and a process may have as few as 1,024.
const MAX_CONNECTIONS: usize = 256;
/// Longer than a node gives a connection.
const TIMEOUT: Duration = Duration::from_secs(15);

pub async fn relay(folder: &Path) -> Result<()> {
    let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let mut ports = JoinSet::new();
    for (port, page) in (FIRST_PORT..=u16::MAX).zip(Layout::read(folder)?.status_pages) {
        let listener = TcpListener::bind((Ipv4Addr::UNSPECIFIED, port)).await?;
        ports.spawn(serve(listener, page.host_and_port(), permits.clone()));
    }
    ports.join_next().await.unwrap_or(Ok(Ok(())))?
}

async fn serve(listener: TcpListener, page: String, permits: Arc<Semaphore>) -> Result<()> {
    loop {
        let Ok((mut browser, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_secs(1)).await;
            continue;
        };
        let permit = permits.clone().acquire_owned().await?;
        let page = page.clone();
        tokio::spawn(tokio::time::timeout(TIMEOUT, async move {
            let _permit = permit;
            let mut router = TcpStream::connect(page).await?;
            tokio::io::copy_bidirectional(&mut browser, &mut router).await
        }));
    }
}
