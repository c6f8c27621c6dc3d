// Package task lets a procedure that waits for callbacks read from top to
// bottom. A task is a coroutine: it runs only while the code that started or
// woke it stands still, so tasks and callbacks share state without locks and
// run in the same order every time.
package task

// A Group holds the unfinished tasks of one event loop. The zero Group is ready.
type Group struct {
	// Pool may be nil.
	Pool *Pool

	live    map[*Task]struct{}
	stopped bool
}

// A Task is a running procedure's means to wait.
type Task struct {
	group *Group
	*coroutine
}

// unwind is the panic that ends a waiting task whose group has stopped. It
// spares every procedure an error check after every wait.
type unwind struct{}

// Go runs body up to its first wait.
func (g *Group) Go(body func(*Task)) {
	if g.stopped {
		return
	}
	if g.live == nil {
		g.live = make(map[*Task]struct{})
	}
	t := &Task{g, g.Pool.take()}
	g.live[t] = struct{}{}
	t.job = func() {
		defer func() {
			delete(g.live, t)
			if cause := recover(); cause != nil && cause != (unwind{}) {
				panic(cause)
			}
		}()
		body(t)
	}
	t.resume()
}

// Stop unwinds every waiting task. It must not be called from a task.
func (g *Group) Stop() {
	g.stopped = true
	for t := range g.live {
		t.end()
	}
}

// Wait calls start, and returns once wake has been called. That may happen at
// once or later; calls after the first do nothing.
func (t *Task) Wait(start func(wake func())) {
	var woken, asleep bool
	start(func() {
		if woken {
			return
		}
		woken = true
		if asleep && !t.group.stopped {
			t.resume()
		}
	})
	if !woken {
		asleep = true
		if !t.yield(struct{}{}) {
			panic(unwind{})
		}
	}
}

// Await is [Task.Wait] for an operation that has a result.
func Await[T any](t *Task, start func(done func(T, error))) (result T, err error) {
	t.Wait(func(wake func()) {
		start(func(r T, e error) {
			result, err = r, e
			wake()
		})
	})
	return result, err
}

// Each runs body for 0 to n-1, at most width at a time, and waits for them all.
func (t *Task) Each(n, width int, body func(t *Task, i int)) {
	if n <= 0 {
		return
	}
	t.Wait(func(wake func()) {
		next, unfinished := 0, n
		for range min(n, width) {
			t.group.Go(func(worker *Task) {
				for next < n {
					next++
					body(worker, next-1)
					if unfinished--; unfinished == 0 {
						wake()
					}
				}
			})
		}
	})
}
