package protocol

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// maxAddressesValue is MaxAddrsSize with protobuf's tag and length for each address.
const maxAddressesValue = MaxAddrsSize + 3*MaxAddrs

// maxProximitySize leaves room for labels with more landmarks.
const maxProximitySize = 64

// maxProofSize bounds a key and a signature, which parsers would let anyone pad.
// It fits 8,192-bit RSA, the largest that libp2p allows.
const maxProofSize = 2 << 10

// Sign makes key the author of a record. The signature covers the protocol ID,
// so that the record is worthless on any other network.
func Sign(record *pb.Record, id protocol.ID, key crypto.PrivKey) error {
	author, err := peer.IDFromPrivateKey(key)
	if err != nil {
		return fmt.Errorf("deriving the author's ID: %w", err)
	}
	record.Author, record.PublicKey = []byte(author), nil
	if _, err := author.ExtractPublicKey(); err != nil {
		if record.PublicKey, err = crypto.MarshalPublicKey(key.GetPublic()); err != nil {
			return fmt.Errorf("encoding the author's key: %w", err)
		}
	}
	if err := checkShape(record); err != nil {
		return err
	}
	if record.Signature, err = key.Sign(signedBytes(record, id)); err != nil {
		return fmt.Errorf("signing: %w", err)
	}
	return nil
}

// Verify checks a record's shape and signature. A value has no signature: the
// caller must put it to the validator of its namespace.
func Verify(record *pb.Record, id protocol.ID) error {
	if err := checkShape(record); err != nil || record.GetKind() == pb.Record_VALUE {
		return err
	}
	key, err := AuthorKey(record)
	if err != nil {
		return err
	}
	if ok, err := key.Verify(signedBytes(record, id), record.GetSignature()); err != nil || !ok {
		return errors.New("the record's signature is not its author's")
	}
	return nil
}

// AuthorKey returns the public key of a record's author.
func AuthorKey(record *pb.Record) (crypto.PubKey, error) {
	author, err := peer.IDFromBytes(record.GetAuthor())
	if err != nil {
		return nil, fmt.Errorf("the record's author is no peer ID: %w", err)
	}
	if len(record.GetPublicKey()) == 0 {
		key, err := author.ExtractPublicKey()
		if err != nil {
			return nil, fmt.Errorf("the record lacks its author's key: %w", err)
		}
		return key, nil
	}
	key, err := crypto.UnmarshalPublicKey(record.GetPublicKey())
	if err != nil || !author.MatchesPublicKey(key) {
		return nil, errors.New("the record's key is not its author's")
	}
	return key, nil
}

func checkShape(r *pb.Record) error {
	maxKeys, maxValue := 1, MaxValueSize
	switch r.GetKind() {
	case pb.Record_PROVIDER:
		maxKeys, maxValue = MaxKeysPerRecord, maxAddressesValue
	case pb.Record_ADDRESS:
		maxValue = maxAddressesValue
		if len(r.GetKeys()) == 1 && !bytes.Equal(r.GetKeys()[0], r.GetAuthor()) {
			return errors.New("only a peer itself may publish its addresses")
		}
	case pb.Record_VALUE:
		if r.GetWithdrawn() || len(r.GetAuthor())+len(r.GetPublicKey())+len(r.GetSignature()) > 0 {
			return errors.New("a value has no author, and cannot be withdrawn")
		}
	case pb.Record_NAME:
		maxValue = MaxNameValueSize
	case pb.Record_MESSAGE:
	default:
		return fmt.Errorf("unknown kind of record %d", r.GetKind())
	}
	if n := len(r.GetKeys()); n < 1 || n > maxKeys {
		return fmt.Errorf("the record has %d keys: give it 1 to %d", n, maxKeys)
	}
	for _, key := range r.GetKeys() {
		if len(key) < 1 || len(key) > MaxKeySize {
			return fmt.Errorf("the key is %d bytes long: use 1 to %d", len(key), MaxKeySize)
		}
	}
	if n := len(r.GetValue()); n > maxValue {
		return fmt.Errorf("%d bytes of data are over the limit of %d: pass a reference to them instead", n, maxValue)
	}
	if n := len(r.GetProximity()); n > maxProximitySize || n > 0 && r.GetKind() != pb.Record_PROVIDER {
		return errors.New("the record has a malformed proximity label")
	}
	if max(len(r.GetPublicKey()), len(r.GetSignature())) > maxProofSize {
		return fmt.Errorf("the record's key or signature is over the limit of %d bytes", maxProofSize)
	}
	if lifetime := time.Duration(r.GetLifetime()) * time.Second; lifetime > MaxLifetime {
		return fmt.Errorf("a lifetime of %v is over the limit of %v", lifetime, MaxLifetime)
	}
	return nil
}

// signedBytes is spelled out because protobuf's encoding is not canonical.
func signedBytes(r *pb.Record, id protocol.ID) []byte {
	field := func(buf, b []byte) []byte {
		return append(binary.AppendUvarint(buf, uint64(len(b))), b...)
	}
	buf := field([]byte("ringway-record:"), []byte(id))
	buf = binary.AppendUvarint(buf, uint64(r.GetKind()))
	buf = binary.AppendUvarint(buf, uint64(len(r.GetKeys())))
	for _, key := range r.GetKeys() {
		buf = field(buf, key)
	}
	buf = field(buf, r.GetValue())
	buf = field(buf, r.GetAuthor())
	buf = field(buf, r.GetProximity())
	buf = binary.BigEndian.AppendUint64(buf, uint64(r.GetCreated()))
	buf = binary.BigEndian.AppendUint32(buf, r.GetLifetime())
	if r.GetWithdrawn() {
		return append(buf, 1)
	}
	return append(buf, 0)
}
