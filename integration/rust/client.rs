use std::time::Duration;

use larder::client::{Consumer, Error, Producer, Publication};
use larder::wire::{Data, DataBuilder, InterestBuilder, NackReason};

use crate::support::{Node, name};

#[tokio::test]
async fn a_consumer_retries_and_reports_timeouts_nacks_and_damage() {
    let node = Node::start("cache.strategy = 'none'");
    let consumer = node.consumer().await.with_retries(1);
    let mut producer = Producer::connect(&node.transport()).await.unwrap();
    producer.register(&name("/p")).await.unwrap();
    tokio::spawn(async move {
        let mut has_ignored_one = false;
        while let Ok(interest) = producer.next_interest().await {
            let data = DataBuilder::new(interest.name().to_name())
                .build(b"content")
                .unwrap();
            match interest.name().last().unwrap().value() {
                b"busy" => producer
                    .nack(&interest, NackReason::Congestion)
                    .await
                    .unwrap(),
                b"damaged" => producer
                    .reply(
                        &Data::decode(
                            [&data.as_bytes()[..data.as_bytes().len() - 4], b"oops"]
                                .concat()
                                .into(),
                        )
                        .unwrap(),
                    )
                    .await
                    .unwrap(),
                b"late" if std::mem::replace(&mut has_ignored_one, true) => {
                    producer.reply(&data).await.unwrap()
                }
                _ => {}
            }
        }
    });
    let fetch =
        |uri| consumer.fetch(InterestBuilder::new(name(uri)).lifetime(Duration::from_millis(700)));
    let (late, silent, busy, damaged, nowhere) = tokio::join!(
        fetch("/p/late"),
        fetch("/p/silent"),
        fetch("/p/busy"),
        fetch("/p/damaged"),
        fetch("/nowhere")
    );
    assert_eq!(late.unwrap().content(), b"content");
    assert!(matches!(silent, Err(Error::Timeout(_))));
    assert!(matches!(damaged, Err(Error::BadDigest(_))));
    assert!(matches!(busy, Err(Error::Nack(_, NackReason::Congestion))));
    assert!(matches!(nowhere, Err(Error::Nack(_, NackReason::NoRoute))));
}

#[tokio::test]
async fn a_download_survives_loss_and_fragments_over_every_transport() {
    let origin = Node::start("");
    let edge = Node::start(&format!(
        "cache.strategy = 'none'\n[[face]]\nremote = '{}'\nroutes = ['/file']\nloss = 0.02",
        origin.udp()
    ));
    origin.reload(&format!("[[face]]\nremote = '{}'\nmtu = 1400", edge.udp()));
    let content: Vec<u8> = (0..700_000u32).map(|at| (at % 251) as u8).collect();
    let mut publication = Publication::from_bytes(&name("/file"), content.clone());
    let mut producer = Producer::connect(&origin.transport()).await.unwrap();
    producer.register(publication.prefix()).await.unwrap();
    tokio::spawn(async move { producer.serve(&mut publication).await });
    for transport in [
        edge.transport().to_string(),
        format!("tcp://{}", edge.address("tcp4")),
        format!("udp://{}", edge.udp()),
    ] {
        let consumer = Consumer::connect(&transport.parse().unwrap())
            .await
            .unwrap();
        let mut download = consumer.download(&name("/file")).await.unwrap();
        let mut fetched = Vec::<u8>::new();
        while let Some(segment) = download.next_segment().await.unwrap() {
            fetched.extend(segment.content());
        }
        assert!(fetched == content, "{transport}");
        assert_eq!(download.segment_count(), Some(88));
    }
}

#[tokio::test]
async fn a_udp_producer_needs_its_subnet_allowed_and_the_log_says_so() {
    let node = Node::start("");
    let mut producer = Producer::connect(&format!("udp://{}", node.udp()).parse().unwrap())
        .await
        .unwrap();
    assert!(matches!(
        producer.register(&name("/p")).await,
        Err(Error::Refused(403, _))
    ));
    assert!(node.log().contains("not in security.register_from"));
    node.reload("security.register_from = ['127.0.0.1']");
    producer.register(&name("/p")).await.unwrap();
    assert_eq!(node.json(&["route"])[0]["prefix"], "/p");
    producer.unregister(&name("/p")).await.unwrap();
    assert!(node.json(&["route"])[0].is_null());
}
