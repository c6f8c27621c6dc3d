package messaging

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A fixture is an inbox whose application takes a second to echo a message.
type fixture struct {
	*Inbox
	*schedtest.Clock
	t         *testing.T
	delivered int
	failure   error
}

func newFixture(t *testing.T, rate int) *fixture {
	f := &fixture{Clock: schedtest.NewClock(), t: t}
	f.Inbox = New(Config{Application: f, Verifier: storagetest.New(f.Clock, 0), Rates: storage.NewAuthorRates(f.Clock, rate)}, f.Clock)
	return f
}

func (f *fixture) Deliver(message *pb.Record, done func([]byte, error)) {
	f.delivered++
	f.After(time.Second, func() { done(message.GetValue(), f.failure) })
}

func (f *fixture) message(payload string) *pb.Record {
	return storagetest.Record(f.Clock, pb.Record_MESSAGE, "sender", "key", payload)
}

func (f *fixture) send(message *pb.Record) (string, error) {
	result, err := schedtest.Await(f.t, f.Clock, func(done func(*pb.Result, error)) { f.Serve(overlay.Hash("key"), message, done) })
	return string(result.GetDelivered().GetReply()), err
}

func TestRetriesGetTheFirstReplyAndReplaysNone(t *testing.T) {
	f := newFixture(t, 0)
	message := f.message("hello")
	f.Serve(overlay.Hash("key"), message, func(*pb.Result, error) {})
	for range 2 {
		reply, err := f.send(message)
		require.NoError(t, err)
		require.Equal(t, "hello", reply)
	}
	for _, want := range []string{"delivered before", "not dated now"} {
		f.Run(protocol.MaxClockSkew / 2)
		f.Trim()
		_, err := f.send(message)
		require.ErrorContains(t, err, want)
	}
	require.Equal(t, 1, f.delivered)
	require.Empty(t, f.seen.seen)
}

func TestTheApplicationsErrorIsFinalAndPrintable(t *testing.T) {
	f := newFixture(t, 0)
	f.failure = errors.New("no\x1bthanks")
	_, err := f.send(f.message(""))
	require.EqualError(t, err, "no thanks")
	require.True(t, wire.IsFinal(err))
}

func TestOnlyAGenuineMessageForTheTargetIsDelivered(t *testing.T) {
	f := newFixture(t, 0)
	for _, spoil := range []func(*pb.Record){
		func(r *pb.Record) { r.Signature = storagetest.Forged },
		func(r *pb.Record) { r.Kind = pb.Record_VALUE },
		func(r *pb.Record) { r.Keys[0] = []byte("other") },
	} {
		message := f.message("")
		spoil(message)
		_, err := f.send(message)
		require.Equal(t, pb.Refusal_INVALID, wire.ReasonOf(err))
	}
	require.Zero(t, f.delivered)
}

func TestMessagesUseUpTheirSendersRate(t *testing.T) {
	f := newFixture(t, 1)
	for i := range 20 {
		message := f.message("")
		message.Created += int64(i)
		f.Serve(overlay.Hash("key"), message, func(*pb.Result, error) {})
	}
	f.Run(0)
	require.Equal(t, 10, f.delivered)
}

func TestTheReplyCacheIsBounded(t *testing.T) {
	f := newFixture(t, 0)
	payload := strings.Repeat("a", maxReplyCache/3)
	for range 5 {
		_, err := f.send(f.message(payload))
		require.NoError(t, err)
	}
	require.Len(t, f.replies.byID, 2)
}

func TestOneSenderCannotFillTheReplayFilter(t *testing.T) {
	var filter replayFilter
	greedy, other := messageID{author: [16]byte{1}}, messageID{author: [16]byte{2}}
	for ; filter.check(greedy) == nil; greedy.created++ {
		filter.add(greedy)
	}
	require.NoError(t, filter.check(other))

	filter.trim(time.Unix(0, greedy.created).Add(protocol.MaxClockSkew))
	require.NoError(t, filter.check(greedy))
	require.Empty(t, filter.bySender)
}
