package recorddb

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/lsm"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// The first byte of a key in the tree says what it is for.
const (
	// authorTable has each author's usage, and totalKey that of all.
	authorTable, totalKey = "a", "c"
	peerCacheKey          = "p"
	// recordTable has each record under its ID. For one with several keys, the ID and
	// maskSuffix have a bit for each that has an entry.
	recordTable, maskSuffix = "r", "m"
	// slotTable has a ref for each slot. A position ends in two zeros, so its slots make a group.
	slotTable = lsm.Summed
)

const dueSize, hashSize = 5, 24

// A RecordID is the second at which a record falls due, and the hash of its encoding.
type RecordID [dueSize + hashSize]byte

func (id RecordID) key() string     { return recordTable + string(id[:]) }
func (id RecordID) maskKey() string { return recordTable + string(id[:]) + maskSuffix }

// dueKey returns the first key of the records that are due after a time.
func dueKey(t time.Time) string { return recordTable + encodeDue(t.Unix()+1) }

func encodeDue(seconds int64) string {
	return string(binary.BigEndian.AppendUint64(nil, uint64(max(seconds, 0)))[8-dueSize:])
}

// A ref is a record's ID, and the index of one of its keys. It is the same on every peer.
type ref [len(RecordID{}) + 1]byte

func newRef(id RecordID, keyIndex int) (r ref) {
	r[copy(r[:], id[:])] = byte(keyIndex)
	return r
}

func decodeRef(value string) (r ref, ok bool) { return r, copy(r[:], value) == len(r) }

func (r ref) id() RecordID   { return RecordID(r[:len(RecordID{})]) }
func (r ref) keyIndex() int  { return int(r[len(r)-1]) }
func (r ref) String() string { return string(r[:]) }

// A mask has a bit for each key of a record.
type mask uint16

// It has to have enough.
const _ = mask(1<<protocol.MaxKeysPerRecord - 1)

func (m mask) has(keyIndex int) bool { return m>>keyIndex&1 == 1 }

func (m mask) encode() string {
	if m == 0 {
		return ""
	}
	return string([]byte{byte(m >> 8), byte(m)})
}

func decodeMask(value string) mask {
	if len(value) != 2 {
		return 0
	}
	return mask(value[0])<<8 | mask(value[1])
}

// An encoded record is one as the tree keeps it.
type encoded struct {
	id   RecordID
	body string
}

func (db *DB) encode(record *pb.Record) (e encoded) {
	// A record has no field that could fail to encode.
	body, _ := proto.MarshalOptions{Deterministic: true}.Marshal(record)
	lifetime := time.Duration(record.GetLifetime()) * time.Second
	if db.cfg.DueAtHalfLife {
		lifetime /= 2
	}
	// Rounding up keeps a record until it has expired. One to be renewed may as well be early.
	due := time.Unix(0, record.GetCreated()).Add(lifetime)
	if !db.cfg.DueAtHalfLife {
		due = due.Add(time.Second - 1)
	}
	hash := sha256.Sum256(body)
	copy(e.id[copy(e.id[:], encodeDue(due.Unix())):], hash[:])
	e.body = string(body)
	return e
}

func decodeRecord(body string) *pb.Record {
	record := new(pb.Record)
	if proto.Unmarshal([]byte(body), record) != nil || len(record.GetKeys()) == 0 || len(record.GetKeys()) > protocol.MaxKeysPerRecord {
		return nil
	}
	return record
}

func slotKey(slot store.Slot) string { return slotTable + string(slot) }

func slotKeys(slots store.Range) (from, to string) {
	if slots.To == "" {
		return slotKey(slots.From), lsm.End
	}
	return slotKey(slots.From), slotKey(max(slots.From, slots.To))
}
