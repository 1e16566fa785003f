//! Names that stay near, and the names of Larder's own control traffic.

use super::face::INTERNAL;
use crate::tables::FaceId;
use crate::wire::{Interest, Name, NameRef, types};

const LOCALHOST: &[u8] = b"\x08\x09localhost";
const LOCALHOP: &[u8] = b"\x08\x08localhop";
const LOCALHOP_COMMANDS: &[u8] = b"\x08\x08localhop\x08\x03nfd";
const KEYWORD: &[u8] = b"larder";
const LINK_MESSAGES: &[u8] = b"\x08\x08localhop\x20\x06larder";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Localhost,
    Localhop,
    /// `/localhop/32=larder`: from one node to its neighbour, past the PIT.
    Link,
    /// Any other name with `32=larder` in it: from one node to another.
    Control,
    /// The only names that are cached, counted or steered.
    Content,
}

impl Scope {
    #[inline]
    pub fn of(name: NameRef<'_>) -> Self {
        Self::of_name(name, true)
    }

    #[inline]
    pub fn of_interest(interest: &Interest<&[u8]>) -> Self {
        Self::of_name(interest.name(), interest.may_have_keyword())
    }

    #[inline]
    fn of_name(name: NameRef<'_>, may_have_keyword: bool) -> Self {
        let bytes = name.as_bytes();
        if is_localhost(name) {
            Self::Localhost
        } else if bytes.starts_with(LOCALHOP) {
            if bytes.starts_with(LINK_MESSAGES) {
                Self::Link
            } else {
                Self::Localhop
            }
        } else if may_have_keyword && has_control_keyword(name) {
            Self::Control
        } else {
            Self::Content
        }
    }
}

fn has_control_keyword(name: NameRef<'_>) -> bool {
    let mut components = name.components();
    components.any(|component| component.kind() == types::KEYWORD && component.value() == KEYWORD)
}

#[inline]
pub fn is_localhost(name: NameRef<'_>) -> bool {
    name.as_bytes().starts_with(LOCALHOST)
}

/// Whether it is a management command for the next forwarder.
#[inline]
pub fn is_localhop_command(name: NameRef<'_>) -> bool {
    name.as_bytes().starts_with(LOCALHOP_COMMANDS)
}

/// Whether an Interest from a local or non-local face may leave by a non-local one.
#[inline]
pub fn may_leave_host(name: NameRef<'_>, came_from_local: bool) -> bool {
    !is_localhost(name) && (came_from_local || !name.as_bytes().starts_with(LOCALHOP))
}

/// Whether a packet is a control message that this node only passes on.
pub fn is_relayed_control(name: NameRef<'_>, from: FaceId, to: FaceId) -> bool {
    from != INTERNAL && to != INTERNAL && Scope::of(name) == Scope::Control
}

/// The prefix under which a node, or a service, takes control messages.
pub fn control_prefix(node: &Name) -> Name {
    node.with(types::KEYWORD, KEYWORD)
}
