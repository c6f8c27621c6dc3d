package recorddb

import (
	"cmp"

	"github.com/ringway-p2p/ringway/internal/store"
)

// importBatch is how many bytes of records one edit of an import takes in.
const importBatch = 1 << 20

// An Importer stores entries whatever the limit and the time. It is for a caller that has
// the database to itself.
type Importer struct {
	db    *DB
	batch []*store.Entry
	size  int
}

// NewImporter returns one that has nothing to flush.
func (db *DB) NewImporter() *Importer { return &Importer{db: db} }

// Add may flush.
func (im *Importer) Add(entries ...*store.Entry) error {
	for _, e := range entries {
		im.batch, im.size = append(im.batch, e), im.size+store.RecordSize(e.Record)
	}
	if im.size < importBatch {
		return nil
	}
	return im.Flush()
}

// Flush returns nil once all edits of the database are durable.
func (im *Importer) Flush() error {
	err := im.db.Edit(func(t *Txn) {
		for _, e := range im.batch {
			// Without a limit there is no error.
			_, _ = t.Put(e, BeforeAll, NoLimit)
		}
	})
	if im.batch, im.size = nil, 0; err != nil {
		return err
	}
	return im.db.Settle()
}

// Salvage imports all that can be read of a damaged database.
func (db *DB) Salvage(damaged *DB) (err error) {
	var records assembler
	im := db.NewImporter()
	unread := damaged.Tree.Salvage(peerCacheKey, slotTable, func(key, value string) bool {
		if key == peerCacheKey {
			err = db.Edit(func(t *Txn) { t.SetPeerCache(decodePeerCache(value)) })
		} else if s, ok := records.take(key, value); ok {
			err = im.Add(s.Entries...)
		}
		return err == nil
	})
	if err = cmp.Or(err, unread); err != nil {
		return err
	}
	return im.Flush()
}
