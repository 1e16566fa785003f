mod protocol;
mod rib;
