// Package archive opens the databases that a router keeps in its datastore, in whatever
// format and condition an earlier run has left them.
package archive

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/ipfs/go-datastore"
	logging "github.com/ipfs/go-log/v2"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var log = logging.Logger("ringway")

// The values of the key formatName. docs/protocol.md has the layouts. Code that reads only
// format 1 refuses the others, and so never sees half a migration.
const (
	formatName                  = "format"
	format1, migrating, format2 = "1", "1-2", "2"
)

// ownMemory bounds what is cached of the peer's own records, which are seldom read.
const ownMemory = 64 << 20

// Config says where the state is, and what it must fit.
type Config struct {
	// Datastore may be nil.
	Datastore        datastore.Batching
	Network, Overlay string
	// Memory and DiskLimit are as in [recorddb.Config].
	Memory, DiskLimit int64
	Rank              store.Ranking
	// Progress may be nil. It is told how many records a migration has converted.
	Progress func(done, total int)
}

// An Archive is the state that a router starts with. Without a datastore it is empty.
type Archive struct {
	// Held are the records that the peer keeps for the network, and Own those that it renews.
	Held, Own *recorddb.DB
	// PeerCache has the peer's place and links, if the last run stored them.
	PeerCache *pb.Whereabouts

	// root is nil without a datastore.
	root *folder
}

// Open refuses a datastore in a format that it does not know, and leaves it untouched.
func Open(cfg Config) (*Archive, error) {
	held := recorddb.Config{Memory: cfg.Memory, DiskLimit: cfg.DiskLimit, Rank: cfg.Rank}
	own := recorddb.Config{Memory: min(cfg.Memory, ownMemory), DiskLimit: cfg.DiskLimit, Rank: cfg.Rank, DueAtHalfLife: true}
	if cfg.Datastore == nil {
		own.Memory = recorddb.DefaultMemory
		return &Archive{Held: recorddb.New(held), Own: recorddb.New(own)}, nil
	}
	// With its slashes, one network's folder could lie inside another's.
	a := &Archive{root: newFolder(cfg.Datastore, "ringway", strings.ReplaceAll(cfg.Network, "/", "~"), cfg.Overlay)}
	held.Yield, own.Yield = a.root.yield, a.root.yield
	if err := a.open(held, own, cfg.Progress); err != nil {
		a.Close(context.Background())
		return nil, fmt.Errorf("opening the datastore: %w", err)
	}
	return a, nil
}

func (a *Archive) open(held, own recorddb.Config, progress func(done, total int)) error {
	found, err := a.root.Get(formatName)
	format := string(found)
	switch {
	case err != nil:
	case found == nil:
		format, err = format2, a.root.put(formatName, format2)
	case format == format1:
		err = a.root.persist(formatName, migrating)
	case format != migrating && format != format2:
		err = fmt.Errorf("it is in format %.16q and this Ringway reads formats 1 and 2: upgrade Ringway, or use another datastore", format)
	}
	if err == nil {
		err = a.root.claim()
	}
	if err != nil {
		return err
	}
	if a.Held, err = openDB(a.root.child("held"), held); err != nil {
		return err
	}
	if a.Own, err = openDB(a.root.child("renewed"), own); err != nil {
		return err
	}
	if a.PeerCache = a.Held.PeerCache(); format != format2 {
		if err := a.migrate(progress); err != nil {
			return fmt.Errorf("converting it to format 2, which goes on at the next start: %w", err)
		}
	}
	return nil
}

// Close fails every later use of the datastore. It returns once none is under way, or ctx ends.
func (a *Archive) Close(ctx context.Context) {
	if a.root != nil {
		a.root.close(ctx)
	}
}

// generationName has the number of the folder that a database is in. A salvage moves it to the next.
const generationName = "generation"

func openDB(parent *folder, cfg recorddb.Config) (*recorddb.DB, error) {
	found, err := parent.Get(generationName)
	generation := 0
	if err == nil && found != nil {
		if generation, err = strconv.Atoi(string(found)); err != nil {
			return nil, errors.New("the number of a generation is damaged: restore the datastore, or start with an empty one")
		}
		// A salvage may have ended early.
		err = parent.Clear(strconv.Itoa(generation - 1))
	}
	if err != nil {
		return nil, err
	}
	cfg.Disk = parent.child(strconv.Itoa(generation))
	db, err := recorddb.Open(cfg)
	if err != nil || !db.Damaged() {
		return db, err
	}
	log.Errorw("the stored records are damaged: keeping those that can be read", "folder", parent.key)
	if err := salvage(db, parent, strconv.Itoa(generation+1), cfg); err != nil {
		return nil, fmt.Errorf("copying what is left of its damaged records: %w", err)
	}
	return openDB(parent, cfg)
}

func salvage(damaged *recorddb.DB, parent *folder, generation string, cfg recorddb.Config) error {
	if err := parent.Clear(generation); err != nil {
		return err
	}
	cfg.Disk = parent.child(generation)
	db, err := recorddb.Open(cfg)
	if err != nil {
		return err
	}
	if err := db.Salvage(damaged); err != nil {
		return err
	}
	return parent.persist(generationName, generation)
}
