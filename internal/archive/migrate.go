package archive

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/lsm"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Format 1 has a key for each entry, in these folders, and one for the peer cache.
const oldHeld, oldOwn, oldPeerCache = "records", "own", "whereabouts"

// roundBytes is how much of format 1 is read at a time.
const roundBytes = 32 << 20

// A migration deletes old entries only once the new databases have them durably. To import
// one twice does no harm, so it can be stopped at any point, and needs little room.
type migration struct {
	root        *folder
	done, total int
	progress    func(done, total int)
}

func (a *Archive) migrate(progress func(done, total int)) error {
	m := &migration{root: a.root, progress: progress}
	for _, name := range []string{oldHeld, oldOwn} {
		if err := a.root.list(name, true, func(lsm.Blob) bool { m.total++; return true }); err != nil {
			return err
		}
	}
	m.report()
	if err := a.migratePeerCache(); err != nil {
		return err
	}
	if err := m.move(oldHeld, a.Held); err != nil {
		return err
	}
	if err := m.move(oldOwn, a.Own); err != nil {
		return err
	}
	// The deletions must not be lost behind the word that all is done.
	if err := a.root.Sync(); err != nil {
		return err
	}
	return a.root.persist(formatName, format2)
}

func (m *migration) report() {
	log.Warnw("converting the datastore to format 2", "records", m.done, "of", m.total)
	if m.progress != nil {
		m.progress(m.done, m.total)
	}
}

func (a *Archive) migratePeerCache() error {
	value, err := a.root.Get(oldPeerCache)
	if err != nil || value == nil {
		return err
	}
	cache := new(pb.Whereabouts)
	if _, err := unseal(value, cache); err != nil {
		log.Warnw("skipping the damaged list of peers", "err", err)
	} else {
		a.PeerCache = cache
		if err := errors.Join(a.Held.Edit(func(t *recorddb.Txn) { t.SetPeerCache(cache) }), a.Held.Settle()); err != nil {
			return err
		}
	}
	return a.root.Write([]lsm.Blob{{Name: oldPeerCache}})
}

func (m *migration) move(name string, db *recorddb.DB) error {
	for {
		var (
			round []lsm.Blob
			size  int
		)
		err := m.root.list(name, false, func(blob lsm.Blob) bool {
			round, size = append(round, blob), size+len(blob.Name)+len(blob.Data)
			return size < roundBytes
		})
		if err != nil || len(round) == 0 {
			return err
		}
		if err := m.moveRound(round, db.NewImporter()); err != nil {
			return err
		}
		m.done += len(round)
		m.report()
	}
}

func (m *migration) moveRound(round []lsm.Blob, to *recorddb.Importer) error {
	for i, blob := range round {
		round[i].Data = nil
		if e, err := decodeEntry(blob.Data); err != nil {
			log.Warnw("skipping a damaged record", "key", blob.Name, "err", err)
		} else if err := to.Add(e); err != nil {
			return err
		}
	}
	if err := to.Flush(); err != nil {
		return err
	}
	return m.root.Write(round)
}

// unseal reads a value of format 1: a checksum, the index of the entry's key, and a message.
func unseal(value []byte, m proto.Message) (index int, err error) {
	const headerSize = 5
	if len(value) < headerSize || binary.BigEndian.Uint32(value) != crc32.ChecksumIEEE(value[4:]) {
		return 0, errors.New("wrong checksum")
	}
	return int(value[4]), proto.Unmarshal(value[headerSize:], m)
}

func decodeEntry(value []byte) (*store.Entry, error) {
	record := new(pb.Record)
	index, err := unseal(value, record)
	if err != nil {
		return nil, err
	}
	if keys := len(record.GetKeys()); index >= keys || keys > protocol.MaxKeysPerRecord {
		return nil, errors.New("no such key in the record")
	}
	return store.NewEntry(record, index), nil
}
