package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/chat"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/routing"
)

const chatHelp = "/msg NAME TEXT whispers, /who lists the members, /quit leaves, and // begins a line with a slash"

type chatFlags struct {
	peerFlags
	room, name string
}

func newChatCommand() *cobra.Command {
	var f chatFlags
	command := &cobra.Command{
		Use:   "chat",
		Short: "Talk in a room that has no server",
		Long:  chatHelp,
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	f.register(command)
	command.Flags().StringVar(&f.room, "room", "lobby", "the room to enter")
	command.Flags().StringVar(&f.name, "name", "guest", "what the others see you as")
	return command
}

// A conversation is one person in one room.
type conversation struct {
	*chat.Room
	console console
	json    bool
	showing sync.Mutex
}

func (f *chatFlags) run(command *cobra.Command) (err error) {
	if err := chat.CheckName(f.name); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(command.Context())
	defer stop()
	s, err := f.start(ctx, routing.WithRecordLifetime(chat.Lifetime))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	c := &conversation{json: f.json}
	if c.Room, err = chat.Enter(ctx, s.Router, s.Host.ID(), f.room, f.name); err != nil {
		return err
	}
	// If the others are not told, they notice within a minute.
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
		defer cancel()
		_ = c.Leave(ctx)
	}()

	if f.json {
		err = f.announce(command, f.readiness(s))
	} else {
		command.PrintErrf("You are %s in %q. Others can join with:\n  demo chat --room '%s' %s\n%s\n",
			f.name, f.room, strings.ReplaceAll(f.room, "'", `'\''`), f.readiness(s).Join, chatHelp)
	}
	if err != nil {
		return err
	}
	if c.console, err = openConsole(command.InOrStdin(), command.OutOrStdout(), f.name+"> ", f.json); err != nil {
		return err
	}
	defer c.console.close()

	// Nothing can interrupt a read of the terminal, so that is the one left behind.
	typingErr := make(chan error, 1)
	go func() {
		typingErr <- c.typeLines(ctx)
		stop()
	}()
	if err := c.Follow(ctx, c.show); ctx.Err() == nil {
		return err
	}
	if len(typingErr) > 0 {
		return <-typingErr
	}
	return nil
}

func (c *conversation) typeLines(ctx context.Context) error {
	for {
		line, err := c.console.readLine()
		if errors.Is(err, io.EOF) || strings.TrimSpace(line) == "/quit" {
			return nil
		}
		if err != nil {
			return fmt.Errorf("reading the input: %w", err)
		}
		if err := c.obey(ctx, line); err != nil {
			c.show(chat.Event{Kind: "error", Text: err.Error()})
		}
	}
}

func (c *conversation) obey(ctx context.Context, line string) error {
	word, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
	name, text, _ := strings.Cut(strings.TrimSpace(rest), " ")
	switch {
	case word == "":
	case word == "/who":
		c.show(chat.Event{Kind: "members", Members: c.Members()})
	case word == "/msg" && text != "":
		return c.Whisper(ctx, name, text)
	case !strings.HasPrefix(word, "/"):
		return c.Say(ctx, line)
	case strings.HasPrefix(word, "//"):
		return c.Say(ctx, strings.Replace(line, "/", "", 1))
	default:
		return errors.New(chatHelp)
	}
	return nil
}

func (c *conversation) show(e chat.Event) {
	c.showing.Lock()
	defer c.showing.Unlock()
	if c.json {
		// There is nowhere to report a failure of the output.
		_ = screen.WriteJSON(c.console, e)
		return
	}
	line := "! " + e.Text
	switch e.Kind {
	case chat.Said:
		line = fmt.Sprintf("<%s> %s", e.Name, e.Text)
	case chat.Whispered:
		line = fmt.Sprintf("[%s, to you] %s", e.Name, e.Text)
	case chat.Joined, chat.Left:
		line = fmt.Sprintf("* %s %s", e.Name, e.Kind)
	case "members":
		line = "* here with you: " + cmp.Or(strings.Join(e.Members, " "), "nobody yet")
	}
	fmt.Fprintln(c.console, screen.Safe(line))
}
