// Package chat is a chat room with no server. Members and messages are short-lived
// names under the room's prefix, which every member watches.
package chat

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/crypto/nacl/box"
	"golang.org/x/text/unicode/norm"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// Lifetime is what the router's records must have. A member that dies is missed
	// after so long, and one that joins sees the messages of so long ago.
	Lifetime = time.Minute
	// MaxText and maxName are in bytes.
	MaxText    = 3000
	maxName    = 64
	maxMembers = 4096

	// A member's entry holds its key for direct messages and its name. It sorts before
	// the messages, whose names go on with their place and with any recipient.
	memberKey, messageKey = "here", "message/"
	keySize               = 32
)

// The kinds of event.
const (
	Joined    = "joined"
	Left      = "left"
	Said      = "said"
	Whispered = "whispered"
)

// An Event is something that another member did. Its text is untrusted.
type Event struct {
	Kind string  `json:"kind"`
	Name string  `json:"name,omitempty"`
	Peer peer.ID `json:"peer,omitempty"`
	Text string  `json:"text,omitempty"`
	// Members is set in the answer to a member's own question of who is here.
	Members []string `json:"members,omitempty"`
}

type member struct {
	name    string
	key     [keySize]byte
	present bool
	// doubted is when a member that only the first scan has seen stops counting. A
	// watch says nothing of one that left before it began.
	doubted time.Time
}

func (m *member) here() bool {
	return m.present && (m.doubted.IsZero() || time.Now().Before(m.doubted))
}

// A Room is safe for concurrent use.
type Room struct {
	router          *routing.Router
	self            peer.ID
	name, prefix    string
	public, private *[keySize]byte

	mu      sync.Mutex
	members map[peer.ID]*member
	sent    int64
}

// CheckName says whether a member may have a name.
func CheckName(name string) error {
	if name == "" || len(name) > maxName || name != tidy(name) {
		return fmt.Errorf("the name %q will not do: give --name one word of up to %d bytes, without #", name, maxName)
	}
	return nil
}

func tidy(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '#' || r == utf8.RuneError {
			return '_'
		}
		return r
	}, screen.Safe(name[:min(len(name), maxName)]))
}

// Enter makes the peer a member. It stays one while Follow runs.
func Enter(ctx context.Context, r *routing.Router, self peer.ID, room, name string) (*Room, error) {
	public, private, err := box.GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	prefix := "chat/" + overlay.Hash(norm.NFC.String(room)).String() + "/"
	entered := &Room{router: r, self: self, name: name, prefix: prefix, public: public, private: private, members: make(map[peer.ID]*member)}
	// With those who are here known at once, the first line typed can be a whisper.
	for entry, err := range r.Prefix(ctx, prefix+memberKey) {
		if err != nil {
			return nil, err
		}
		entered.interpret(routing.NameEvent{Change: routing.Arrived, Entry: entry})
	}
	for _, m := range entered.members {
		m.doubted = time.Now().Add(Lifetime)
	}
	return entered, entered.announce(ctx)
}

func (r *Room) announce(ctx context.Context) error {
	return r.router.Publish(ctx, r.prefix+memberKey, slices.Concat(r.public[:], []byte(r.name)))
}

// Leave tells the others at once. Call it after Follow has returned.
func (r *Room) Leave(ctx context.Context) error { return r.router.Unpublish(ctx, r.prefix+memberKey) }

// Follow passes on events until ctx ends.
func (r *Room) Follow(ctx context.Context, show func(Event)) error {
	var renewing sync.WaitGroup
	defer renewing.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	renewing.Go(func() {
		for renewal := time.Tick(Lifetime / 4); ; {
			select {
			case <-renewal:
				// There are two more tries before the entry lapses.
				_ = r.announce(ctx)
			case <-ctx.Done():
				return
			}
		}
	})
	order := sequencer{router: r.router, prefix: r.prefix + messageKey, self: r.self, passed: make(map[stamp]time.Time)}
	for change, err := range r.router.WatchPrefix(ctx, r.prefix) {
		if err != nil {
			return err
		}
		for _, change := range order.next(ctx, change) {
			if e := r.interpret(change); e.Kind != "" {
				show(e)
			}
		}
	}
	return nil
}

func (r *Room) interpret(change routing.NameEvent) Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	key, from, value := strings.TrimPrefix(change.Entry.Name, r.prefix), change.Entry.Publisher, change.Entry.Value
	e := Event{Peer: from}
	_, recipient, direct := strings.Cut(strings.TrimPrefix(key, messageKey), "/")
	switch arrived := change.Change == routing.Arrived; {
	case from == r.self:
	case key == memberKey && len(value) > keySize:
		e.Kind = r.noteMember(from, &member{name: tidy(string(value[keySize:])), key: [keySize]byte(value), present: arrived})
	case !arrived || !strings.HasPrefix(key, messageKey):
	case !direct:
		e.Kind, e.Text = Said, string(value)
	case recipient == r.self.String():
		// The sender's ID is sealed in, or another member could sign it as its own.
		opened, _ := box.OpenAnonymous(nil, value, r.public, r.private)
		if text, genuine := strings.CutPrefix(string(opened), string(from)); genuine {
			e.Kind, e.Text = Whispered, text
		}
	}
	e.Name = r.nameOf(from)
	return e
}

// noteMember keeps those that have left for as long as there is room, to name their last words.
func (r *Room) noteMember(id peer.ID, m *member) (kind string) {
	if len(r.members) == maxMembers {
		maps.DeleteFunc(r.members, func(_ peer.ID, m *member) bool { return !m.here() })
	}
	if r.members[id] == nil && len(r.members) == maxMembers {
		return ""
	}
	if r.members[id] = m; m.present {
		return Joined
	}
	return Left
}

// nameOf adds the end of the peer's ID to a name that another member has too.
func (r *Room) nameOf(id peer.ID) string {
	m, tag := r.members[id], "#"+id.String()[max(len(id.String())-6, 0):]
	if m == nil {
		return tag
	}
	for otherID, other := range r.members {
		if otherID != id && other.here() && other.name == m.name {
			return m.name + tag
		}
	}
	if m.name == r.name {
		return m.name + tag
	}
	return m.name
}

// Members returns the others' names, sorted.
func (r *Room) Members() []string { return slices.Sorted(maps.Keys(r.present())) }

type recipient struct {
	id  peer.ID
	key [keySize]byte
}

func (r *Room) present() map[string]recipient {
	r.mu.Lock()
	defer r.mu.Unlock()
	byName := make(map[string]recipient)
	for id, m := range r.members {
		if m.here() {
			byName[r.nameOf(id)] = recipient{id, m.key}
		}
	}
	return byName
}

// Say sends a message that anyone on the network who knows the room's name can read.
func (r *Room) Say(ctx context.Context, text string) error {
	return r.post(ctx, text, "", []byte(text))
}

// Whisper sends a message that only one member can read. Others can see that it was sent.
func (r *Room) Whisper(ctx context.Context, name, text string) error {
	to, found := r.present()[name]
	if !found {
		return fmt.Errorf("nobody here is called %q: /who lists the members", name)
	}
	sealed, err := box.SealAnonymous(nil, []byte(string(r.self)+text), &to.key, nil)
	if err != nil {
		return err
	}
	return r.post(ctx, text, "/"+to.id.String(), sealed)
}

func (r *Room) post(ctx context.Context, text, suffix string, value []byte) error {
	if len(text) > MaxText {
		return fmt.Errorf("the message is %d bytes long, and was not sent: send it in parts of up to %d", len(text), MaxText)
	}
	r.mu.Lock()
	previous := r.sent
	r.sent = max(r.sent+1, time.Now().UnixNano())
	name := r.prefix + messageKey + place(r.sent, previous) + suffix
	r.mu.Unlock()
	return r.router.Publish(ctx, name, value)
}
