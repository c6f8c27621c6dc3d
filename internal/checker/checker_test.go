package checker

import (
	"errors"
	"testing"
	"time"

	record "github.com/libp2p/go-libp2p-record"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/test"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/internal/vouch"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const testProtocol = "/ringway/net/pon/1.0.0"

var errLapsed = errors.New("lapsed")

// lapsing prefers the later in byte order, but "z" is no longer valid.
type lapsing struct{ fixture.ByteOrder }

func (lapsing) Validate(_ string, value []byte) error {
	if string(value) == "z" {
		return errLapsed
	}
	return nil
}

var checker = New(Config{Protocol: testProtocol, Validators: record.NamespacedValidator{"v": lapsing{}, "any": fixture.NoPreference{}}})

func newRecord(kind pb.Record_Kind, key, value string) *pb.Record {
	return &pb.Record{Kind: kind, Keys: [][]byte{[]byte(key)}, Value: []byte(value), Created: time.Now().UnixNano(), Lifetime: 3600}
}

func TestAKeyNeedsANamespaceWithAValidator(t *testing.T) {
	for _, key := range []string{"/v/a", "/pk/a", "/ipns/a"} {
		require.NoError(t, checker.CheckKey(key))
	}
	for key, want := range map[string]string{"/unknown/a": "has no validator", "bare": "has no namespace"} {
		err := checker.Verify(newRecord(pb.Record_VALUE, key, "a"))
		require.ErrorIs(t, err, record.ErrInvalidRecordType)
		require.ErrorContains(t, err, want)
	}
}

func TestAValueIsJudgedByItsValidatorWhichMayReplaceABuiltInOne(t *testing.T) {
	require.NoError(t, checker.Verify(newRecord(pb.Record_VALUE, "/v/a", "a")))
	require.ErrorIs(t, checker.Verify(newRecord(pb.Record_VALUE, "/v/a", "z")), errLapsed)

	noKey := newRecord(pb.Record_VALUE, "/pk/a", "a")
	require.Error(t, checker.Verify(noKey))
	require.NoError(t, New(Config{Protocol: testProtocol, Validators: record.NamespacedValidator{"pk": lapsing{}}}).Verify(noKey))
}

func TestASignatureHoldsForOneRecordOnOneNetwork(t *testing.T) {
	_, key := fixture.Supervisor()
	name := newRecord(pb.Record_NAME, "name", "a")
	require.NoError(t, protocol.Sign(name, testProtocol, key))
	require.NoError(t, checker.Verify(name))
	require.Error(t, New(Config{Protocol: "/ringway/lab/pon/1.0.0"}).Verify(name))
	name.Value = []byte("b")
	require.Error(t, checker.Verify(name))
}

func TestOnlyALiveRecordOfTheKindAndKeyAnswers(t *testing.T) {
	answers := func(change func(*pb.Record)) bool {
		r := newRecord(pb.Record_PROVIDER, "first", "")
		r.Keys = append(r.Keys, []byte("key"))
		change(r)
		return Answers(r, pb.Record_PROVIDER, []byte("key"), time.Now())
	}
	require.True(t, answers(func(*pb.Record) {}))
	require.False(t, answers(func(r *pb.Record) { r.Keys = r.Keys[:1] }))
	require.False(t, answers(func(r *pb.Record) { r.Kind = pb.Record_NAME }))
	require.False(t, answers(func(r *pb.Record) { r.Withdrawn = true }))
	require.False(t, answers(func(r *pb.Record) { r.Created = 0 }))
}

func TestRankFollowsTheValidatorButNotForAnIncumbentThatHasLapsed(t *testing.T) {
	rank := func(key, a, b string) int { return checker.Rank(key, []byte(a), []byte(b)) }
	require.Positive(t, rank("/v/k", "b", "a"))
	require.Negative(t, rank("/v/k", "a", "b"))
	require.Zero(t, rank("/v/k", "a", "a"))
	require.Zero(t, rank("/any/k", "a", "b"))
	require.Negative(t, rank("/v/k", "z", "a"))
}

func TestAKindThatIsSwitchedOffCountsAsAMissingValidator(t *testing.T) {
	_, key := fixture.Supervisor()
	provider, value := newRecord(pb.Record_PROVIDER, "key", ""), newRecord(pb.Record_VALUE, "/v/a", "a")
	require.NoError(t, protocol.Sign(provider, testProtocol, key))
	validators := record.NamespacedValidator{"v": lapsing{}}

	noValues := New(Config{Protocol: testProtocol, Validators: validators, NoValues: true})
	require.ErrorIs(t, noValues.Verify(value), record.ErrInvalidRecordType)
	require.NoError(t, noValues.Verify(provider))
	noProviders := New(Config{Protocol: testProtocol, Validators: validators, NoProviders: true})
	require.ErrorIs(t, noProviders.Verify(provider), record.ErrInvalidRecordType)
	require.NoError(t, noProviders.Verify(value))
}

func TestABridgesWordHoldsOnlyForWhatItSaidAndWhereItIsTrusted(t *testing.T) {
	bridge, key := fixture.Supervisor()
	client, other := test.RandPeerIDFatal(t), test.RandPeerIDFatal(t)
	trusting := New(Config{Protocol: testProtocol, Bridges: []peer.ID{bridge}})
	vouched := func(kind pb.Record_Kind, before func(*pb.Record)) *pb.Record {
		r := newRecord(kind, "key", "")
		before(r)
		require.NoError(t, vouch.Sign(r, testProtocol, key, client))
		return r
	}
	asIs := func(*pb.Record) {}
	require.NoError(t, trusting.Verify(vouched(pb.Record_PROVIDER, asIs)))
	require.ErrorContains(t, checker.Verify(vouched(pb.Record_PROVIDER, asIs)), "WithTrustedBridges")
	require.Error(t, protocol.Verify(vouched(pb.Record_PROVIDER, asIs), testProtocol), "a released peer must not take it for the client's own")
	require.Error(t, New(Config{Protocol: "/ringway/other/pon/1.0.0", Bridges: []peer.ID{bridge}}).Verify(vouched(pb.Record_PROVIDER, asIs)))

	require.Error(t, trusting.Verify(vouched(pb.Record_NAME, asIs)))
	require.Error(t, trusting.Verify(vouched(pb.Record_PROVIDER, func(r *pb.Record) { r.Withdrawn = true })))
	for name, tamper := range map[string]func(*pb.Record){
		"another client": func(r *pb.Record) { r.Author = []byte(other) },
		"the bridge":     func(r *pb.Record) { r.Author = []byte(bridge) },
		"another key":    func(r *pb.Record) { r.Keys[0] = []byte("other") },
		"addresses":      func(r *pb.Record) { r.Value = []byte("elsewhere") },
		"lifetime":       func(r *pb.Record) { r.Lifetime++ },
	} {
		r := vouched(pb.Record_PROVIDER, asIs)
		tamper(r)
		require.Error(t, trusting.Verify(r), name)
	}
}
