package subscription

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

var watched = store.Range{From: store.FirstSlot("a"), To: store.FirstSlot("x")}

// A request is a poll that waits for the test to answer it.
type request struct {
	slots  store.Range
	digest *uint64
	pages  chan *pb.Page
	fail   chan error
}

// A rig plays the holders of a subscription's range.
type rig struct {
	requests chan request
	events   chan string
	closed   chan struct{}
	cancel   context.CancelFunc
	ended    chan error
}

// subscribe follows the watched names, until one called "stop" changes.
func subscribe(t *testing.T) *rig {
	ctx, cancel := context.WithCancel(t.Context())
	r := &rig{make(chan request, 16), make(chan string, 16), make(chan struct{}), cancel, make(chan error, 1)}
	cfg := Config{Now: time.Now, Kind: pb.Record_NAME, Slots: watched, Poll: r.poll, Verify: verify, Closed: r.closed}
	go func() {
		r.ended <- Run(ctx, cfg, func(change Change, record *pb.Record) bool {
			verb := [...]string{Arrived: "arrived", Withdrawn: "withdrawn", Expired: "expired"}[change]
			r.events <- fmt.Sprintf("%s=%s %s", record.GetKeys()[0], record.GetValue(), verb)
			return string(record.GetKeys()[0]) != "stop"
		})
	}()
	return r
}

func verify(record *pb.Record) error {
	if string(record.GetValue()) == "forged" {
		return errors.New("bad signature")
	}
	return nil
}

func (r *rig) poll(ctx context.Context, slots store.Range, digest *uint64) (*pb.Page, error) {
	req := request{slots, digest, make(chan *pb.Page), make(chan error)}
	r.requests <- req
	select {
	case page := <-req.pages:
		return page, nil
	case err := <-req.fail:
		return nil, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// answer gives the next poll a page, and returns the events that follow.
func (r *rig) answer(records ...*pb.Record) []string {
	(<-r.requests).pages <- &pb.Page{Records: records}
	return r.news()
}

func (r *rig) news() (events []string) {
	synctest.Wait()
	for len(r.events) > 0 {
		events = append(events, <-r.events)
	}
	return events
}

// name makes a record that lives an hour, and is newer than any before it.
func name(key, value string) *pb.Record {
	time.Sleep(time.Nanosecond)
	return &pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte(key)}, Value: []byte(value), Created: time.Now().UnixNano(), Lifetime: 3600}
}

func tombstone(key string) *pb.Record {
	record := name(key, "")
	record.Withdrawn = true
	return record
}

func TestOnlyChangesAreEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, first := subscribe(t), name("b", "1")
		require.Equal(t, []string{"b=1 arrived"}, r.answer(first, tombstone("c")))
		require.Empty(t, r.answer(first))
		require.Empty(t, r.answer(name("b", "1")), "a renewal")
		require.Equal(t, []string{"b=2 arrived"}, r.answer(name("b", "2")))
		require.Equal(t, []string{"b=2 withdrawn"}, r.answer(tombstone("b")))
		require.Equal(t, []string{"b=2 arrived"}, r.answer(name("b", "2")))
	})
}

func TestAHolderThatIsBehindOrWrongCausesNoEvent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, old, withdrawn := subscribe(t), name("b", "1"), name("c", "1")
		r.answer(name("b", "2"), tombstone("c"))
		otherKind := name("d", "1")
		otherKind.Kind = pb.Record_PROVIDER
		require.Empty(t, r.answer())
		require.Empty(t, r.answer(old, withdrawn, otherKind, name("e", "forged"), name("z", "out of range")))
	})
}

func TestRecordsExpireByTheSubscribersClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := subscribe(t)
		r.answer(tombstone("c"), name("b", "1"))
		time.Sleep(time.Hour - time.Nanosecond)
		require.Empty(t, r.news())
		time.Sleep(time.Nanosecond)
		require.Equal(t, []string{"b=1 expired"}, r.news())
	})
}

func TestPollsCarryTheLastDigestAndPauseUnlessThereWasNews(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := subscribe(t)
		req := <-r.requests
		require.Nil(t, req.digest)
		for _, step := range []struct {
			page   *pb.Page
			pause  time.Duration
			digest uint64
		}{
			{&pb.Page{Digest: 1, Records: []*pb.Record{name("b", "1")}}, 0, 1},
			{&pb.Page{Digest: 2}, idlePause, 2},
			{nil, retryPause, 2},
		} {
			began := time.Now()
			req.pages <- step.page
			req = <-r.requests
			require.Equal(t, step.pause, time.Since(began))
			require.Equal(t, step.digest, *req.digest)
		}
	})
}

func TestPagesSplitAndStartAfreshOnceTheyHaveDoubled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := subscribe(t)
		r.answer(name("b", "1"))
		time.Sleep(restartInterval + time.Second)

		rest := <-r.requests
		for _, cut := range []store.Slot{store.FirstSlot("g"), store.FirstSlot("m")} {
			from := rest.slots.From
			rest.pages <- &pb.Page{Next: []byte(cut)}
			rest = <-r.requests
			require.Equal(t, store.Range{From: cut, To: watched.To}, rest.slots)
			require.Equal(t, store.Range{From: from, To: cut}, (<-r.requests).slots)
		}

		fresh := <-r.requests
		require.Equal(t, watched, fresh.slots)
		require.Nil(t, fresh.digest)
		fresh.pages <- &pb.Page{Records: []*pb.Record{name("b", "1")}}
		require.Empty(t, r.news(), "what was known is still known")
	})
}

func TestHowASubscriptionEnds(t *testing.T) {
	fatal := errors.New("too many watches")
	for why, c := range map[string]struct {
		end  func(*rig)
		want error
	}{
		"its reader stops":  {func(r *rig) { r.answer(name("stop", "")) }, nil},
		"its context ends":  {func(r *rig) { r.cancel() }, context.Canceled},
		"its source closes": {func(r *rig) { close(r.closed) }, ErrClosed},
		"a poll fails":      {func(r *rig) { (<-r.requests).fail <- fatal }, fatal},
	} {
		t.Run(why, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := subscribe(t)
				c.end(r)
				require.ErrorIs(t, <-r.ended, c.want)
			})
		})
	}
}
