package guarantees

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

const day = 24 * time.Hour

func TestWritesWorkBeforeAndAfterAFastClockIsCorrected(t *testing.T) {
	for name, mode := range map[string]routing.Mode{"server": routing.ModeServer, "client": routing.ModeClient} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(l *lab) {
				servers := l.start(sized(5, 20), testnet.Setup{})
				fast := []*testnet.Node{l.add(testnet.Setup{ClockOffset: 2 * time.Hour, RouterOptions: []routing.Option{routing.WithMode(mode)}})}
				l.tally().exercise("before", 10, fast, servers).checkClean("two hours fast")
				l.ShiftClock(fast[0], -2*time.Hour)
				l.tally().exercise("after", 10, fast, servers).checkClean("corrected")
			})
		})
	}
}

// An upset is something that happens to one host's clock.
type upset struct {
	// offset is the clock's error at the start.
	offset time.Duration
	happen func(*lab, *testnet.Node)
}

func jump(by time.Duration) upset {
	return upset{happen: func(l *lab, node *testnet.Node) { l.ShiftClock(node, by) }}
}

// unset takes a clock from the start of virtual time back to 1970.
var unset = time.Unix(0, 0).Sub(time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC))

// forUpsets gives a test some servers, and one more host whose clock upset disturbs.
func forUpsets(t *testing.T, setup testnet.Setup, test func(l *lab, servers []*testnet.Node, node *testnet.Node, upset func())) {
	upsets := map[string]upset{
		"three days on":   jump(3 * day),
		"three days back": jump(-3 * day),
		"in 1970":         {offset: unset, happen: func(*lab, *testnet.Node) {}},
		"set from 1970":   {offset: unset, happen: jump(-unset).happen},
		"suspended": {happen: func(l *lab, node *testnet.Node) {
			l.Suspend(node)
			time.Sleep(lifetime * 3 / 2)
			l.Resume(node)
		}},
	}
	for name, u := range upsets {
		for role, mode := range map[string]routing.Mode{"server": routing.ModeServer, "client": routing.ModeClient} {
			if mode == routing.ModeClient && name != "suspended" && !*long {
				continue
			}
			t.Run(role+" "+name, func(t *testing.T) {
				simulate(t, func(l *lab) {
					servers := l.start(sized(3, 12), testnet.Setup{})
					setup := options(append([]routing.Option{routing.WithMode(mode)}, setup.RouterOptions...)...)
					setup.ClockOffset = u.offset
					node := l.join(setup)
					test(l, servers, node, func() { u.happen(l, node) })
				})
			})
		}
	}
}

const lifetime = 10 * time.Minute

func TestRenewalComesThroughAnUpsetClock(t *testing.T) {
	renewing := options(routing.WithRenewal(), routing.WithRecordLifetime(lifetime))
	forUpsets(t, renewing, func(l *lab, servers []*testnet.Node, node *testnet.Node, upset func()) {
		t := l.tally()
		_ = t.provide(node, "key") && t.publish(node, "key", "entry") && t.put(node, "key", "value")
		t.requireClean()
		upset()
		// What lapsed while the host slept must be back long before its timers would have it so.
		time.Sleep(30 * time.Second)
		_, err := l.client(servers[0]).Router.FindPeer(l.Context(), node.Host.ID())
		assert.NoError(l, err, "its address record")
		paced(10, lifetime/5, func(i int) {
			reader := nth(servers, i)
			t.find(reader, "key", node.Host.ID())
			t.list(reader, "key", "key=entry")
			t.get(reader, "key", "value")
		})
		t.checkClean("renewed records")
	})
}

func TestExpiryComesThroughAnUpsetClock(t *testing.T) {
	brief := routing.WithRecordLifetime(lifetime)
	forUpsets(t, options(brief), func(l *lab, servers []*testnet.Node, node *testnet.Node, upset func()) {
		t, author := l.tally(), l.join(options(brief, routing.WithMode(routing.ModeClient)))
		_ = t.put(servers[0], "lasting", "value") && t.put(author, "theirs", "value") && t.put(node, "own", "value")
		t.requireClean()
		expiry := time.Now().Add(lifetime)
		check := func() {
			want := "value"
			if time.Now().After(expiry) {
				want = absent
			}
			for _, reader := range []*testnet.Node{node, servers[1]} {
				t.get(reader, "lasting", "value")
				t.get(reader, "theirs", want)
				t.get(reader, "own", want)
			}
		}
		upset()
		check()
		time.Sleep(time.Until(expiry) - time.Minute)
		check()
		time.Sleep(2 * time.Minute)
		check()
		t.checkClean("records before and after their expiry")
	})
}

func TestVersionsComeThroughAnUpsetClock(t *testing.T) {
	forUpsets(t, testnet.Setup{}, func(l *lab, servers []*testnet.Node, node *testnet.Node, upset func()) {
		t := l.tally()
		_ = t.publish(node, "name", "first") && t.put(node, "key", "first") && t.provide(node, "key")
		t.requireClean()
		upset()
		_ = t.publish(node, "name", "second") && t.put(node, "key", "second") && t.unprovide(node, "key")
		time.Sleep(time.Second)
		t.list(servers[0], "name", "name=second")
		t.get(servers[0], "key", "second")
		t.find(servers[0], "key")

		// No date of its own stands in the way of another author, or of its next run.
		t.put(servers[1], "key", "third")
		t.get(node, "key", "third")
		l.stop(node)
		node = l.restart(node)
		t.publish(node, "name", "third")
		t.list(servers[0], "name", "name=third")
		t.checkClean("later writes")
	})
}

func TestAClockThatJumpsAndReturnsExpiresNothing(t *testing.T) {
	simulate(t, func(l *lab) {
		const keys = 20
		servers := l.start(3, testnet.Setup{Disk: true})
		l.putAll(servers[:1], keys, "value")
		node := servers[2]
		l.ShiftClock(node, 30*day)
		time.Sleep(5 * time.Minute)
		l.ShiftClock(node, -30*day)

		// Its copy is now the only one.
		l.Crash(servers[0])
		l.Crash(servers[1])
		reader := l.add(testnet.Setup{})
		require.NoError(l, reader.Router.WaitReady(l.limited()))
		l.getAll(reader, keys, "value").checkClean("acknowledged records")
		assert.NoError(l, node.Router.Status().Sick)
	})
}
