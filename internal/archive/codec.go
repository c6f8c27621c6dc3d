package archive

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/ipfs/go-datastore"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// headerSize is a checksum and, for a record, the index of the entry's key.
const headerSize = 5

func put(ctx context.Context, batch datastore.Write, key datastore.Key, index byte, m proto.Message) error {
	value, err := proto.MarshalOptions{}.MarshalAppend(make([]byte, headerSize), m)
	if err != nil {
		return err
	}
	value[4] = index
	binary.BigEndian.PutUint32(value, crc32.ChecksumIEEE(value[4:]))
	return batch.Put(ctx, key, value)
}

func unseal(value []byte, m proto.Message) (index int, err error) {
	if len(value) < headerSize || binary.BigEndian.Uint32(value) != crc32.ChecksumIEEE(value[4:]) {
		return 0, errors.New("wrong checksum")
	}
	return int(value[4]), proto.Unmarshal(value[headerSize:], m)
}

func decode(value []byte) (*store.Entry, error) {
	record := new(pb.Record)
	index, err := unseal(value, record)
	if err != nil {
		return nil, err
	}
	if index >= len(record.GetKeys()) {
		return nil, errors.New("no such key in the record")
	}
	return store.NewEntry(record, index), nil
}
