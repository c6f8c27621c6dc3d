package sched

import "iter"

// A Pool keeps the coroutines of finished tasks for later ones. That spares each
// task the growing of a stack. It also keeps long runs under the race detector in
// bounds, since Go 1.26 never frees the detector's state for a coroutine.
//
// Schedulers that run on one thread may share a Pool.
type Pool struct {
	// Size is the most that it keeps.
	Size int
	idle []*coroutine
}

type coroutine struct {
	job    func()
	resume func() (struct{}, bool)
	yield  func(struct{}) bool
	stop   func()
	ended  bool
}

func (p *Pool) take() *coroutine {
	if p != nil && len(p.idle) > 0 {
		last := len(p.idle) - 1
		c := p.idle[last]
		p.idle[last], p.idle = nil, p.idle[:last]
		return c
	}
	c := new(coroutine)
	c.resume, c.stop = iter.Pull(func(yield func(struct{}) bool) {
		for c.yield = yield; ; {
			c.job()
			if c.job = nil; !p.keep(c) || !yield(struct{}{}) {
				return
			}
		}
	})
	return c
}

func (p *Pool) keep(c *coroutine) bool {
	if p == nil || c.ended || len(p.idle) >= p.Size {
		return false
	}
	p.idle = append(p.idle, c)
	return true
}

func (c *coroutine) end() {
	c.ended = true
	c.stop()
}

// Close ends the idle coroutines. Call it after stopping the schedulers.
func (p *Pool) Close() {
	for _, c := range p.idle {
		c.end()
	}
	p.idle = nil
}
