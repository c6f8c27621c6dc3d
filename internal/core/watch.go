package core

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A watch is a request that a holder sits on until it has news. The watcher then
// sends the next. So no peer keeps a subscription that could be lost with it.

const (
	// watchTime bounds that wait, and so the delay when a holder dies.
	watchTime   = 15 * time.Second
	maxWatchers = 1 << 14
)

// WatchRequest asks for the records of a kind in a range, tombstones included.
// Given the digest of the last answer, it waits for them to change.
func WatchRequest(kind pb.Record_Kind, slots store.Range, digest *uint64) (overlay.Position, *pb.Request) {
	watch := &pb.Watch{From: []byte(slots.From), To: []byte(slots.To), Kind: kind, Digest: digest}
	return slots.From.Position(), &pb.Request{Kind: &pb.Request_Watch{Watch: watch}}
}

type watchers []*watcher

type watcher struct {
	slots store.Range
	kind  pb.Record_Kind
	// alarm ends the wait.
	alarm alarm
}

func (ws watchers) notice(env Env, added []*store.Entry) {
	for _, w := range ws {
		if slices.ContainsFunc(added, func(e *store.Entry) bool { return e.Record.GetKind() == w.kind && w.slots.Contains(e.Slot) }) {
			w.alarm.set(env, 0)
		}
	}
}

func (n *Node) serveWatch(target overlay.Position, watch *pb.Watch, done func(*pb.Result, error)) {
	w := &watcher{slots: store.Range{From: store.Slot(watch.GetFrom()), To: store.Slot(watch.GetTo())}, kind: watch.GetKind()}
	switch {
	case w.slots.From.Position() != target:
		done(nil, invalid("the watch does not start at the request's target"))
		return
	case len(n.watchers) >= maxWatchers:
		done(nil, errBusy)
		return
	}
	n.watchers = append(n.watchers, w)
	chunk := n.onOwnersArc(w.slots)
	answer := func(page *pb.Page, err error) {
		n.watchers = slices.DeleteFunc(n.watchers, func(other *watcher) bool { return other == w })
		w.alarm.clear()
		if watch.Digest != nil && page.GetDigest() == watch.GetDigest() {
			page.Records = nil
		}
		done(&pb.Result{Kind: &pb.Result_Page{Page: page}}, err)
	}
	reply := func(err error) { answer(n.watchedPage(w, chunk), err) }
	if watch.Digest == nil {
		w.alarm.job = func() {}
		n.confirm(target, n.firstPage(chunk, w.counts), reply)
		return
	}
	// Records are signed, so news needs no majority behind it.
	w.alarm.job = func() { reply(nil) }
	if page := n.watchedPage(w, chunk); page.GetDigest() != watch.GetDigest() || len(page.GetNext()) > 0 {
		answer(page, nil)
	} else {
		w.alarm.set(n.env, watchTime)
	}
}

func (w *watcher) counts(r *pb.Record) bool { return r.GetKind() == w.kind }

func (n *Node) watchedPage(w *watcher, chunk store.Range) *pb.Page {
	page := new(pb.Page)
	if chunk = n.firstPage(chunk, w.counts); chunk.To != w.slots.To {
		page.Next = []byte(chunk.To)
	}
	for e := range n.Store.Scan(chunk, n.env.Now()) {
		if w.counts(e.Record) {
			page.Records = append(page.Records, e.Record)
			page.Digest += e.Hash
		}
	}
	return page
}
