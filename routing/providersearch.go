package routing

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/internal/checker"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// maxProviderPages ends a listing at about a million providers, in case a
	// holder never does.
	maxProviderPages = 4096
	// The addresses of so many providers are looked up at a time, each for at most addrsTimeout.
	addrsAhead, addrsTimeout = 8, 5 * time.Second
)

type providerSearch struct {
	router *Router
	key    []byte
	count  int
	// yield reports whether more are wanted.
	yield func(peer.AddrInfo) bool
	seen  map[peer.ID]bool
	// grace, unless zero, bounds the wait for a majority after the first holder has named providers.
	grace time.Duration
}

func (r *Router) newProviderSearch(key []byte, count int, yield func(peer.AddrInfo) bool) *providerSearch {
	return &providerSearch{router: r, key: key, count: max(count, 0), yield: yield, seen: make(map[peer.ID]bool)}
}

func (s *providerSearch) run(ctx context.Context) error {
	for _, e := range s.router.local.Get(pb.Record_PROVIDER, s.key) {
		if !s.offer(ctx, &pb.Page{Records: []*pb.Record{e.Record}}) {
			return nil
		}
	}
	return s.ask(ctx)
}

// ask goes to the network.
func (s *providerSearch) ask(ctx context.Context) error {
	return s.list(ctx, &pb.Read{Ranked: true, Near: s.router.driver.Proximity()})
}

func (s *providerSearch) list(ctx context.Context, read *pb.Read) error {
	for range maxProviderPages {
		read.Kind, read.Key, read.Limit = pb.Record_PROVIDER, s.key, uint32(min(s.count, 1<<20))
		page, err := s.router.read(ctx, read)
		if err != nil {
			return err
		}
		switch {
		case !s.offer(ctx, page):
			return nil
		case len(page.GetNext()) > 0 && read.GetRanked():
			// Ranks change as providers come and go, so the rest go by author, from the first.
			read = &pb.Read{Confirm: true}
		case len(page.GetNext()) > 0:
			read = &pb.Read{Cursor: page.GetNext(), Confirm: true}
		case read.GetConfirm() || page.GetConfirmed():
			return nil
		default:
			// The first holder may lack the newest.
			return s.confirm(ctx, &pb.Read{Ranked: true, Near: read.GetNear(), Confirm: true})
		}
	}
	return errors.New("the list never ended")
}

func (s *providerSearch) confirm(ctx context.Context, read *pb.Read) error {
	if s.grace == 0 || len(s.seen) == 0 {
		return s.list(ctx, read)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer time.AfterFunc(s.grace, cancel).Stop()
	// The first holder's list stands without it.
	_ = s.list(ctx, read)
	return nil
}

// offer passes on a page's providers that are genuine and new, in order, and reports
// whether more are wanted.
func (s *providerSearch) offer(ctx context.Context, page *pb.Page) bool {
	var lookups sync.WaitGroup
	defer lookups.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	var ahead []chan *pb.Record
	for left := page.GetRecords(); ; ahead = ahead[1:] {
		// A provider that is ready does not wait for the checks of those after it.
		for ; len(left) > 0 && len(ahead) < addrsAhead && !s.enough() && (len(ahead) == 0 || len(ahead[0]) == 0); left = left[1:] {
			if record := left[0]; s.admit(record) {
				latest := make(chan *pb.Record, 1)
				if ahead = append(ahead, latest); s.needsAddrs(record, page) {
					lookups.Go(func() { latest <- s.latestAddrs(ctx, record) })
				} else {
					latest <- record
				}
			}
		}
		if len(ahead) == 0 {
			return !s.enough()
		}
		provider := s.router.learn(<-ahead[0])
		s.router.publish(ctx, &routing.QueryEvent{Type: routing.Provider, ID: provider.ID, Responses: []*peer.AddrInfo{&provider}})
		if !s.yield(provider) {
			return false
		}
	}
}

func (s *providerSearch) enough() bool { return s.count > 0 && len(s.seen) == s.count }

func (s *providerSearch) admit(record *pb.Record) bool {
	id := peer.ID(record.GetAuthor())
	if s.seen[id] || !checker.Answers(record, pb.Record_PROVIDER, s.key, s.router.driver.Time()) || s.router.checker.Verify(record) != nil {
		return false
	}
	s.seen[id] = true
	return true
}

// needsAddrs reports whether neither the record nor a connection tells where its author is now.
func (s *providerSearch) needsAddrs(record *pb.Record, page *pb.Page) bool {
	id := peer.ID(record.GetAuthor())
	if id == s.router.host.ID() || len(s.router.currentAddrs(id)) > 0 {
		return false
	}
	return slices.Contains(page.GetMoved(), wire.Mark(id)) || !s.dialable(record)
}

func (s *providerSearch) dialable(record *pb.Record) bool {
	return len(s.router.driver.Filter(protocol.AuthorAddrs(record))) > 0
}

// latestAddrs returns the author's address record, unless the provider record is of more use.
func (s *providerSearch) latestAddrs(ctx context.Context, provider *pb.Record) *pb.Record {
	ctx, cancel := context.WithTimeout(ctx, addrsTimeout)
	defer cancel()
	found, err := s.router.findAddressRecord(ctx, peer.ID(provider.GetAuthor()), false)
	if err != nil || !s.dialable(found) || s.dialable(provider) && provider.GetCreated() > found.GetCreated() {
		return provider
	}
	return found
}
