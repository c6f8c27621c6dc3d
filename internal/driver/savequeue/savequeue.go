// Package savequeue writes to the archive off the event loop, as a group commit:
// all the changes that come in during one commit share the next.
package savequeue

import (
	"context"

	logging "github.com/ipfs/go-log/v2"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var log = logging.Logger("ringway")

// An Archive keeps what it could not commit for the next commit. It is called
// from one goroutine at a time.
type Archive interface {
	Stage(added, removed []*store.Entry)
	StagePeerCache(*pb.Whereabouts)
	Commit(context.Context) error
}

// A Queue belongs to the event loop. The node's limit on jobs bounds it.
type Queue struct {
	loop       *eventloop.Loop
	archive    Archive
	waiting    []save
	committing bool
	// idle is closed once the last commit has ended.
	idle chan struct{}
}

type save struct {
	added, removed []*store.Entry
	peerCache      *pb.Whereabouts
	done           func(error)
}

// New returns an empty queue.
func New(loop *eventloop.Loop, archive Archive) *Queue { return &Queue{loop: loop, archive: archive} }

// Save calls done on the loop once these changes and all earlier ones are durable,
// or have failed to become so.
func (q *Queue) Save(added, removed []*store.Entry, done func(error)) {
	q.waiting = append(q.waiting, save{added: added, removed: removed, done: done})
	q.commit()
}

// SavePeerCache stores the node's place and peers, no later than the next Save.
func (q *Queue) SavePeerCache(cache *pb.Whereabouts) {
	q.waiting = append(q.waiting, save{peerCache: cache, done: func(error) {}})
	q.commit()
}

func (q *Queue) commit() {
	if q.committing || len(q.waiting) == 0 {
		return
	}
	batch := q.waiting
	q.waiting, q.committing = nil, true
	idle := make(chan struct{})
	q.idle = idle
	// The loop's Close does not wait for this, since a disk may hang for good.
	go func() {
		err := q.write(q.loop.Context(), batch)
		close(idle)
		q.loop.Post(func() {
			q.committing = false
			for _, s := range batch {
				s.done(err)
			}
			q.commit()
		})
	}()
}

// Wait follows the loop's Close. It returns once the archive is no longer in use, or ctx ends.
func (q *Queue) Wait(ctx context.Context) {
	if q.idle != nil {
		select {
		case <-q.idle:
		case <-ctx.Done():
		}
	}
}

func (q *Queue) write(ctx context.Context, batch []save) error {
	for _, s := range batch {
		q.archive.Stage(s.added, s.removed)
		if s.peerCache != nil {
			q.archive.StagePeerCache(s.peerCache)
		}
	}
	err := q.archive.Commit(ctx)
	if err != nil && ctx.Err() == nil {
		log.Debugw("cannot write to the datastore", "err", err)
	}
	return err
}
