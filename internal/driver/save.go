package driver

import (
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A saveQueue lets all the changes that come in during one commit share the
// next. The node's limit on jobs bounds it.
type saveQueue struct {
	waiting []save
	busy    bool
}

type save struct {
	added, removed []*store.Entry
	whereabouts    *pb.Whereabouts
	done           func(error)
}

func (e env) Save(added, removed []*store.Entry, done func(error)) {
	if e.Archive == nil {
		done(nil)
		return
	}
	e.saves.waiting = append(e.saves.waiting, save{added: added, removed: removed, done: done})
	e.commit()
}

func (e env) Remember(w *pb.Whereabouts) {
	// The archive keeps what it could not write for the next commit.
	e.saves.waiting = append(e.saves.waiting, save{whereabouts: w, done: func(error) {}})
	e.commit()
}

func (d *Driver) commit() {
	if d.saves.busy || len(d.saves.waiting) == 0 {
		return
	}
	batch := d.saves.waiting
	d.saves = saveQueue{busy: true}
	d.workers.Go(func() {
		for _, s := range batch {
			if d.Archive.Stage(s.added, s.removed); s.whereabouts != nil {
				d.Archive.StageWhereabouts(s.whereabouts)
			}
		}
		err := d.Archive.Commit(d.ctx)
		if err != nil && d.ctx.Err() == nil {
			log.Errorw("cannot write to the datastore", "err", err)
		}
		d.post(func() {
			d.saves.busy = false
			for _, s := range batch {
				s.done(err)
			}
			d.commit()
		})
	})
}
