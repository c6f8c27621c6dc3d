package sched

import "time"

// A Task lets a procedure that waits for callbacks read from top to bottom. It is a
// coroutine: it runs only while the code that started or woke it stands still, so
// tasks and callbacks share state without locks and run in the same order every time.
type Task struct {
	sched *Scheduler
	*coroutine
}

// unwind is the panic that ends a waiting task whose scheduler has stopped. It
// spares every procedure an error check after every wait.
type unwind struct{}

// Go runs body up to its first wait.
func (s *Scheduler) Go(body func(*Task)) {
	if s.stopped {
		return
	}
	t := &Task{s, s.pool.take()}
	s.live[t] = struct{}{}
	t.job = func() {
		defer func() {
			delete(s.live, t)
			if cause := recover(); cause != nil && cause != (unwind{}) {
				panic(cause)
			}
		}()
		body(t)
	}
	t.resume()
}

// Stop unwinds every waiting task. It must not be called from a task.
func (s *Scheduler) Stop() {
	s.stopped = true
	for t := range s.live {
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
		if asleep && !t.sched.stopped {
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

// Try is [Task.Wait] for an operation that can fail.
func (t *Task) Try(start func(done func(error))) (err error) {
	t.Wait(func(wake func()) {
		start(func(e error) {
			err = e
			wake()
		})
	})
	return err
}

// Sleep waits for so long.
func (t *Task) Sleep(d time.Duration) {
	t.Wait(func(wake func()) { t.sched.After(d, wake) })
}

// Within runs work, and waits no longer than limit for it. The work goes on.
func (t *Task) Within(limit time.Duration, work func(*Task)) {
	t.Wait(func(wake func()) {
		timer := t.sched.After(limit, wake)
		t.sched.Go(func(t *Task) {
			work(t)
			timer.Stop()
			wake()
		})
	})
}

// Each runs body for 0 to n-1, at most width at a time, and waits for them all.
func (t *Task) Each(n, width int, body func(t *Task, i int)) {
	if n <= 0 {
		return
	}
	t.Wait(func(wake func()) {
		next, unfinished := 0, n
		for range min(n, width) {
			t.sched.Go(func(worker *Task) {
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
