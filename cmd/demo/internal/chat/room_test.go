package chat

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/oscar"
	"github.com/ringway-p2p/ringway/testnet"
)

func TestMembersTalkComeAndGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		options := []routing.Option{routing.WithRecordLifetime(Lifetime), routing.WithOverlay(oscar.New())}
		net, err := testnet.New(t.Context(), testnet.Config{Hosts: 5, Links: testnet.InMemory, RouterOptions: options})
		require.NoError(t, err)
		defer net.Close()
		nodes := net.Nodes()
		enter := func(i int, room, name string) (*Room, func(time.Duration) []string) {
			r, err := Enter(t.Context(), nodes[i].Router, nodes[i].Host.ID(), room, name)
			require.NoError(t, err)
			events := make(chan string, 32)
			go func() {
				_ = r.Follow(t.Context(), func(e Event) { events <- strings.TrimSpace(e.Name + " " + e.Kind + " " + e.Text) })
			}()
			return r, func(wait time.Duration) (heard []string) {
				for time.Sleep(wait); len(events) > 0; {
					heard = append(heard, <-events)
				}
				return heard
			}
		}
		const moment = 3 * time.Second
		first, firstHears := enter(0, "room", "first")
		second, secondHears := enter(1, "room", "second")
		_, thirdHears := enter(2, "room", "third")
		_, outsiderHears := enter(3, "room2", "outsider")
		require.ElementsMatch(t, []string{"second joined", "third joined"}, firstHears(moment))
		secondHears(0)
		thirdHears(0)

		require.NoError(t, first.Say(t.Context(), "to all"))
		require.NoError(t, first.Whisper(t.Context(), "second", "to one"))
		require.Equal(t, []string{"first said to all", "first whispered to one"}, secondHears(moment))
		require.Equal(t, []string{"first said to all"}, thirdHears(0))
		require.Empty(t, outsiderHears(0))
		for entry, err := range nodes[3].Router.Prefix(t.Context(), "") {
			require.NoError(t, err)
			require.NotContains(t, string(entry.Value), "to one")
		}
		require.ErrorContains(t, first.Whisper(t.Context(), "outsider", ""), "/who")
		require.ErrorContains(t, first.Say(t.Context(), strings.Repeat("x", MaxText+1)), "in parts")
		require.NoError(t, first.Whisper(t.Context(), "third", strings.Repeat("x", MaxText)))

		net.Crash(nodes[2])
		require.Equal(t, []string{"third left"}, firstHears(5*Lifetime))

		enter(4, "room", "second")
		require.Regexp(t, `^second#\w{6} joined$`, firstHears(moment)[0])
		require.NoError(t, second.Leave(t.Context()))
		require.Regexp(t, `^second#\w{6} left$`, firstHears(moment)[0])

		// The outsider leaves between a newcomer's entering and its following.
		late, err := Enter(t.Context(), nodes[1].Router, nodes[1].Host.ID(), "room2", "late")
		require.NoError(t, err)
		require.Equal(t, []string{"outsider"}, late.Members())
		net.Crash(nodes[3])
		time.Sleep(2 * Lifetime)
		require.Empty(t, late.Members())
	})
}

func TestOneSendersMessagesComeInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// On so few hosts that all hold everything, writes outrun the watch's polls.
		net, err := testnet.New(t.Context(), testnet.Config{Hosts: 4, Links: testnet.InMemory, RouterOptions: []routing.Option{routing.WithRecordLifetime(Lifetime)}})
		require.NoError(t, err)
		defer net.Close()
		var rooms []*Room
		for i, node := range net.Nodes() {
			room, err := Enter(t.Context(), node.Router, node.Host.ID(), "room", fmt.Sprint("member", i))
			require.NoError(t, err)
			rooms = append(rooms, room)
		}
		follow := func(r *Room) chan Event {
			events := make(chan Event, 1000)
			go func() { _ = r.Follow(t.Context(), func(e Event) { events <- e }) }()
			return events
		}
		var sent []string
		say := func() {
			for range 30 {
				text := fmt.Sprint(len(sent))
				sent = append(sent, text)
				require.NoError(t, rooms[0].Say(t.Context(), text))
				firstRelease := fmt.Sprintf("%s%s%016x", rooms[1].prefix, messageKey, len(sent))
				require.NoError(t, rooms[1].router.Publish(t.Context(), firstRelease, []byte(text)))
			}
		}
		early := follow(rooms[2])
		say()
		late := follow(rooms[3])
		say()
		time.Sleep(3 * Lifetime)
		for _, events := range []chan Event{early, late} {
			heard := make(map[string][]string)
			for len(events) > 0 {
				if e := <-events; e.Kind == Said {
					heard[e.Peer.String()] = append(heard[e.Peer.String()], e.Text)
				}
			}
			require.Equal(t, map[string][]string{rooms[0].self.String(): sent, rooms[1].self.String(): sent}, heard)
		}
	})
}

func TestAMessageThatOvertakesBringsThoseBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net, err := testnet.New(t.Context(), testnet.Config{Hosts: 2, Links: testnet.InMemory})
		require.NoError(t, err)
		defer net.Close()
		sender := net.Nodes()[0]
		var sent []routing.NameEvent
		for i := range int64(3) {
			e := routing.Entry{Name: messageKey + place(i+1, i), Value: []byte("text"), Publisher: sender.Host.ID()}
			require.NoError(t, sender.Router.Publish(t.Context(), e.Name, e.Value))
			sent = append(sent, routing.NameEvent{Change: routing.Arrived, Entry: e})
		}
		order := sequencer{router: net.Nodes()[1].Router, prefix: messageKey, passed: make(map[stamp]time.Time)}
		require.Equal(t, sent[:2], order.next(t.Context(), sent[1]))
		require.Empty(t, order.next(t.Context(), sent[0]))
		began := time.Now()
		require.Equal(t, sent[2:], order.next(t.Context(), sent[2]))
		require.Equal(t, began, time.Now(), "one in its turn needs no scan")
	})
}
