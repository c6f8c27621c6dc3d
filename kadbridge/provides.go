package kadbridge

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"

	"github.com/ringway-p2p/ringway/internal/proxy"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/routing"
)

const (
	// So many keys may wait to be written, for one client and for all. Beyond that their streams are not read.
	maxClientKeys, maxKeys = 2048, 1 << 17
	// A batch is tried so many times, at pauses between these.
	writeTries, firstWriteRetry, lastWriteRetry = 5, time.Second, 15 * time.Second
	// warnEvery keeps a client from filling the log.
	warnEvery = time.Minute
)

// provides writes the clients' provider records. ADD_PROVIDER has no answer, and a client
// sends its next request at once. So the keys wait here, and those that gather during one
// write go together in the next.
type provides struct {
	router   proxy.Router
	lifetime time.Duration
	warning  rate.Sometimes
	// ctx ends when close has waited long enough for the writers.
	ctx     context.Context
	cancel  context.CancelFunc
	writers sync.WaitGroup

	mu     sync.Mutex
	queues map[peer.ID]*queue
	// byKey has the queues that each key is in, and count is the size of them all.
	byKey map[string]map[peer.ID]*queue
	count int
	// room is closed and replaced when keys have left.
	room chan struct{}
}

// A queue has a writer for as long as it has keys.
type queue struct {
	client peer.AddrInfo
	// keys has false for those that are being written.
	keys map[string]bool
}

func newProvides(router proxy.Router, lifetime time.Duration) *provides {
	p := &provides{
		router: router, lifetime: lifetime, warning: rate.Sometimes{Interval: warnEvery},
		queues: make(map[peer.ID]*queue), byKey: make(map[string]map[peer.ID]*queue), room: make(chan struct{}),
	}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	return p
}

// add waits for room.
func (p *provides) add(ctx context.Context, client peer.AddrInfo, key []byte) error {
	for {
		room := p.tryAdd(client, string(key))
		if room == nil {
			return nil
		}
		select {
		case <-room:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// tryAdd returns what to wait for, if there is no room.
func (p *provides) tryAdd(client peer.AddrInfo, key string) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	q := p.queues[client.ID]
	switch {
	case p.count == maxKeys || q != nil && len(q.keys) == maxClientKeys:
		return p.room
	case q == nil:
		q = &queue{keys: make(map[string]bool)}
		p.queues[client.ID] = q
		p.writers.Go(func() { p.drain(q) })
	}
	if p.byKey[key] == nil {
		p.byKey[key] = make(map[peer.ID]*queue)
	}
	if p.byKey[key][client.ID] == nil {
		p.count++
	}
	q.client, q.keys[key], p.byKey[key][client.ID] = client, true, q
	return nil
}

// unwritten returns the clients whose records for a key have yet to reach the network.
func (p *provides) unwritten(key []byte) (clients []peer.AddrInfo) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, q := range p.byKey[string(key)] {
		clients = append(clients, q.client)
	}
	return clients
}

func (p *provides) drain(q *queue) {
	for client, keys := p.next(q); len(keys) > 0; client, keys = p.next(q) {
		if err := p.write(client, keys); err != nil && !isUnsupported(err) {
			p.warning.Do(func() {
				log.Warnw("a Kademlia client's provider records were not stored", "client", client.ID, "keys", len(keys), "err", err)
			})
		}
	}
}

// next forgets the last batch, and returns those that have come since.
func (p *provides) next(q *queue) (client peer.AddrInfo, keys [][]byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for key, waiting := range q.keys {
		if waiting {
			q.keys[key], keys = false, append(keys, []byte(key))
			continue
		}
		if delete(p.byKey[key], q.client.ID); len(p.byKey[key]) == 0 {
			delete(p.byKey, key)
		}
		delete(q.keys, key)
		p.count--
	}
	if len(keys) == 0 {
		delete(p.queues, q.client.ID)
	}
	close(p.room)
	p.room = make(chan struct{})
	return q.client, keys
}

func (p *provides) write(client peer.AddrInfo, keys [][]byte) error {
	retry := sched.Backoff{Pause: firstWriteRetry, Max: lastWriteRetry}
	for try := 1; ; try++ {
		ctx, cancel := context.WithTimeout(p.ctx, writeTimeout)
		err := p.router.Provide(ctx, client, p.lifetime, keys)
		if cancel(); err == nil || wire.IsFinal(err) && !errors.Is(err, routing.ErrCutOff) || isUnsupported(err) || try == writeTries {
			return err
		}
		select {
		case <-time.After(retry.Next()):
		case <-p.ctx.Done():
			return err
		}
	}
}

// close comes after the last add.
func (p *provides) close(timeout time.Duration) {
	defer time.AfterFunc(timeout, p.cancel).Stop()
	p.writers.Wait()
	p.cancel()
}
