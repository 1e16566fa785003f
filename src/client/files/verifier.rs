//! Deciding whether a packet is really a segment of the object.

use futures_util::future::try_join_all;

use super::layout::{
    CONTENT_TYPE_NACK, DIGESTS_PER_PAGE, Fingerprint, PacketDigest, fingerprint_of, manifest_name,
};
use super::rounds::Rounds;
use crate::client::Error;
use crate::client::consumer::{Consumer, check_digest, check_signature};
use crate::wire::{Data, InterestBuilder, Name, PublicKey, sha256, types};

/// How many pages of a manifest are fetched at once. They cover 16 MB, so the pause for them is
/// rare, and the producer digests that much within a round.
const PAGES_AT_ONCE: u64 = 16;
const MIXED: &str = "it belongs to other content than the first segment; \
    two things were published under one version";

/// The part of an object's manifest that is needed at present.
struct Manifest {
    name: Name,
    /// The trusted key that has signed it.
    key: PublicKey,
    last_page: u64,
    /// The number of the segment that the first of `digests` is for.
    first_segment: u64,
    digests: Vec<PacketDigest>,
}

impl Manifest {
    fn digest(&self, segment: u64) -> Option<&PacketDigest> {
        let index = segment.checked_sub(self.first_segment)?;
        self.digests.get(usize::try_from(index).ok()?)
    }

    fn append(&mut self, page: &Data) {
        self.digests.extend(page.content().as_chunks().0);
    }
}

/// After a failure the page is asked for under a name that no store can have, because the
/// nearest one may hold a forgery.
fn page_interests(manifest: &Name, page: u64, is_retry: bool) -> Vec<InterestBuilder> {
    let mut interests = vec![manifest.with_segment(page).into()];
    if is_retry {
        let unique = manifest.child(rand::random::<[u8; 8]>());
        interests.push(unique.with_segment(page).into());
    }
    interests
}

fn check_page(page: &Data, key: &PublicKey) -> Result<(), Error> {
    check_signature(page, std::slice::from_ref(key))?;
    let is_last = page.name().split_segment().1 == page.final_segment();
    let is_full = page.content().len() == DIGESTS_PER_PAGE as usize * size_of::<PacketDigest>();
    if page.final_segment().is_some() && (is_last || is_full) {
        Ok(())
    } else {
        Err(Error::Unusable(
            page.name().to_name(),
            "it is not a page of a manifest",
        ))
    }
}

/// Checks the segments of one object: against its manifest or their own signatures if the
/// consumer trusts only certain keys, and otherwise for damage.
pub struct Verifier {
    consumer: Consumer,
    object: Name,
    /// That of the packet which came first. All others must have the same.
    fingerprint: Option<Fingerprint>,
    manifest: Option<Manifest>,
}

impl Verifier {
    /// Fetches the first segment of `object`, or else a lone packet of that name.
    pub async fn open(consumer: &Consumer, object: &Name) -> Result<(Self, Data), Error> {
        let mut verifier = Self {
            consumer: consumer.clone(),
            object: object.clone(),
            fingerprint: None,
            manifest: None,
        };
        let first = Rounds::new(consumer).first_accepted(
            |is_retry| verifier.opening_interests(is_retry),
            |data| Ok((verifier.check_opening(&data)?, data)),
        );
        let (manifest, first) = first.await?;
        verifier.fingerprint = fingerprint_of(&first);
        verifier.manifest = manifest;
        if verifier.manifest.is_none() {
            return Ok((verifier, first));
        }
        let first = Rounds::new(consumer).first_accepted(
            |is_retry| vec![verifier.interest(0, is_retry)],
            |data| {
                let hash = sha256(verifier.hashed_part(&data));
                verifier.check(0, &data, &hash).map(|()| data)
            },
        );
        let first = first.await?;
        Ok((verifier, first))
    }

    fn opening_interests(&self, is_retry: bool) -> Vec<InterestBuilder> {
        let mut interests = vec![self.interest(0, false)];
        if is_retry {
            interests.push(self.interest(0, true));
            interests.push(self.object.clone().into());
        }
        for key in self.consumer.trusted.iter() {
            interests.extend(page_interests(
                &manifest_name(&self.object, key),
                0,
                is_retry,
            ));
        }
        interests
    }

    /// Gives the manifest if the packet is the first page of one.
    fn check_opening(&self, data: &Data) -> Result<Option<Manifest>, Error> {
        for key in self.consumer.trusted.iter() {
            let name = manifest_name(&self.object, key);
            if data.name().starts_with(&name) {
                check_page(data, key)?;
                let mut manifest = Manifest {
                    name,
                    key: key.clone(),
                    last_page: data.final_segment().unwrap_or(0),
                    first_segment: 0,
                    digests: Vec::new(),
                };
                manifest.append(data);
                return Ok(Some(manifest));
            }
        }
        check_alone(&self.consumer, data).map(|()| None)
    }

    /// Whether it can check this segment without fetching another part of the manifest.
    pub fn covers(&self, segment: u64) -> bool {
        let has_digest = |manifest: &Manifest| manifest.digest(segment).is_some();
        self.manifest.as_ref().is_none_or(has_digest)
    }

    /// Fetches the part of the manifest that begins with `segment`. Cancel safe.
    pub async fn advance_to(&mut self, segment: u64) -> Result<(), Error> {
        let Some(manifest) = &mut self.manifest else {
            return Ok(());
        };
        let first_page = segment / DIGESTS_PER_PAGE;
        let last_page = manifest.last_page.min(first_page + PAGES_AT_ONCE - 1);
        let fetch = |page| {
            let manifest = &*manifest;
            let fingerprint = self.fingerprint;
            Rounds::patient(&self.consumer).first_accepted(
                move |is_retry| page_interests(&manifest.name, page, is_retry),
                move |data| {
                    check_page(&data, &manifest.key)?;
                    check_fingerprint(&data, fingerprint).map(|()| data)
                },
            )
        };
        let pages = try_join_all((first_page..=last_page).map(fetch)).await?;
        manifest.first_segment = first_page * DIGESTS_PER_PAGE;
        manifest.digests.clear();
        pages.iter().for_each(|page| manifest.append(page));
        if manifest.digest(segment).is_none() {
            return Err(Error::Unusable(
                manifest.name.clone(),
                "it lists too few segments",
            ));
        }
        Ok(())
    }

    /// The bytes of a packet whose SHA-256 digest [`Self::check`] needs. A caller can then work out
    /// those of several packets at once.
    pub fn hashed_part<'a>(&self, data: &'a Data) -> &'a [u8] {
        match self.manifest {
            Some(_) => data.as_bytes(),
            None => data.digest_claim().map_or(&[], |(signed, _)| signed),
        }
    }

    /// `hash` is the digest of the packet's [`Self::hashed_part`].
    pub fn check(&self, segment: u64, data: &Data, hash: &PacketDigest) -> Result<(), Error> {
        match &self.manifest {
            Some(manifest) if manifest.digest(segment) == Some(hash) => Ok(()),
            Some(_) => Err(Error::Untrusted(data.name().to_name())),
            None => {
                let is_intact = data
                    .digest_claim()
                    .is_some_and(|(_, claimed)| claimed == hash);
                if is_intact && self.consumer.trusted.is_empty() {
                    check_not_refused(data)?;
                } else {
                    check_alone(&self.consumer, data)?;
                }
                check_fingerprint(data, self.fingerprint)
            }
        }
    }

    /// The Interest for a segment. After a wrong answer it asks in a way that the store which
    /// gave that answer should let pass: by the right packet's digest, or else for a fresh one.
    pub fn interest(&self, segment: u64, was_wrong: bool) -> InterestBuilder {
        let name = self.object.with_segment(segment);
        let digest = self.manifest.as_ref().and_then(|list| list.digest(segment));
        match digest {
            Some(digest) if was_wrong => name.with(types::IMPLICIT_DIGEST, digest).into(),
            _ => InterestBuilder::new(name).must_be_fresh(was_wrong),
        }
    }
}

/// The checks that need no other packet.
pub fn check_alone(consumer: &Consumer, data: &Data) -> Result<(), Error> {
    if consumer.trusted.is_empty() {
        check_digest(data)?;
    } else {
        check_signature(data, &consumer.trusted)?;
    }
    check_not_refused(data)
}

fn check_not_refused(data: &Data) -> Result<(), Error> {
    if data.content_type() == CONTENT_TYPE_NACK {
        return Err(Error::Unusable(
            data.name().to_name(),
            "the producer refused it",
        ));
    }
    Ok(())
}

fn check_fingerprint(data: &Data, expected: Option<Fingerprint>) -> Result<(), Error> {
    if fingerprint_of(data) == expected {
        Ok(())
    } else {
        Err(Error::Unusable(data.name().to_name(), MIXED))
    }
}
