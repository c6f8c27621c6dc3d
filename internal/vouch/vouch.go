// Package vouch lets a bridge sign a provider record in its author's place.
//
// The record names the client as its author, so it takes the client's slot and counts against
// the client's quotas, whichever bridge has written it. Its public key is the bridge's. The signature is
// the one that the bridge would give the record as its own, under a protocol ID that names the client.
package vouch

import (
	"errors"
	"fmt"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// maxIDSize is above that of any ID that libp2p derives from a key.
const maxIDSize = 64

func scope(id libp2pprotocol.ID, client peer.ID) libp2pprotocol.ID {
	return id + "/for/" + libp2pprotocol.ID(client.String())
}

// Sign makes a client the author of a record, on the word of the bridge that has the key.
func Sign(record *pb.Record, id libp2pprotocol.ID, key crypto.PrivKey, client peer.ID) (err error) {
	if err := protocol.Sign(record, scope(id, client), key); err != nil {
		return err
	}
	record.Author = []byte(client)
	record.PublicKey, err = crypto.MarshalPublicKey(key.GetPublic())
	return err
}

// Bridge returns the peer that claims to have signed a record, unless that is its author.
func Bridge(record *pb.Record) (peer.ID, bool) {
	if record.GetKind() != pb.Record_PROVIDER || len(record.GetPublicKey()) == 0 {
		return "", false
	}
	key, err := crypto.UnmarshalPublicKey(record.GetPublicKey())
	if err != nil {
		return "", false
	}
	bridge, err := peer.IDFromPublicKey(key)
	return bridge, err == nil && string(bridge) != string(record.GetAuthor())
}

// Verify checks the shape of a record, and the signature of its [Bridge].
func Verify(record *pb.Record, id libp2pprotocol.ID, bridge peer.ID) error {
	client, err := peer.IDFromBytes(record.GetAuthor())
	switch {
	case err != nil || len(client) > maxIDSize:
		return errors.New("the record's author is no peer ID")
	case record.GetWithdrawn():
		return errors.New("a bridge cannot withdraw another peer's record")
	}
	if err := protocol.Verify(&pb.Record{
		Kind: record.GetKind(), Keys: record.GetKeys(), Value: record.GetValue(), Proximity: record.GetProximity(),
		Created: record.GetCreated(), Lifetime: record.GetLifetime(),
		Author: []byte(bridge), PublicKey: record.GetPublicKey(), Signature: record.GetSignature(),
	}, scope(id, client)); err != nil {
		return fmt.Errorf("from bridge %s: %w", bridge, err)
	}
	return nil
}
