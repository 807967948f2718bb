// Command sessions runs the index beside Ory Kratos, and is the operator's tool
// for any index in Redis or SQL. docs/cli.md is its manual.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9/logging"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/sessions/sessions/core"
)

const (
	exitFailed   = 1
	exitUsage    = 2
	exitNotFound = 3
)

func main() {
	logging.Disable() // go-redis would print each failed dial beside our own error
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
	c := &cli{
		stdin: os.Stdin, stdout: os.Stdout, stderr: os.Stderr, getenv: os.Getenv, now: time.Now,
		interactive: term.IsTerminal(int(os.Stdin.Fd())), poll: time.Second,
	}
	os.Exit(c.run(ctx, os.Args[1:]))
}

// cli is the process's surroundings.
type cli struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	getenv         func(string) string
	now            func() time.Time
	interactive    bool          // someone can answer a question
	poll           time.Duration // between the reads of --follow
}

// run returns the exit code.
func (c *cli) run(ctx context.Context, args []string) int {
	root := &cobra.Command{
		Use:   "sessions",
		Short: "List, audit and end the sessions in an index in Redis, SQLite or PostgreSQL",
		Long: `List, audit and end the sessions in an index in Redis, SQLite or PostgreSQL, and keep that index in step with Ory Kratos.

Exit codes: 0 done, 1 failed, 2 wrong arguments, 3 no such session, subject or index.`,
		Version: version(), SilenceErrors: true, SilenceUsage: true,
	}
	started := false
	for _, command := range []*cobra.Command{c.serve(), c.kratosConfig(), c.list(), c.revoke(), c.trail(), c.forget(), c.doctor(), c.sqlSchema()} {
		work := command.RunE
		command.RunE = func(cmd *cobra.Command, args []string) error {
			started = true
			return work(cmd, args)
		}
		command.ValidArgsFunction = cobra.NoFileCompletions
		root.AddCommand(command)
	}
	root.SetArgs(append([]string{}, args...))
	root.SetOut(c.stdout)
	root.SetErr(c.stderr)

	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if !started { // cobra refused the arguments, and may have lines of suggestions
		for line := range strings.Lines("sessions: " + strings.TrimSpace(err.Error())) {
			c.note("%s", strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "\t", "  "))
		}
		c.note("See %q.", command.CommandPath()+" --help")
		return exitUsage
	}
	c.note("sessions: %s", flagNames.Replace(err.Error()))
	switch {
	case errors.Is(err, core.ErrInvalid):
		return exitUsage
	case errors.Is(err, core.ErrNotFound):
		return exitNotFound
	}
	return exitFailed
}

// flagNames puts the library's errors in the words of the command line.
var flagNames = strings.NewReplacer(
	"sessions: invalid input: ", "", "sessions: ", "", "oryadapter: ", "", ", or zero for the default", "", "\n", "; ",
	"redisstore.Options.Prefix", "--prefix", "redisstore.Options.WaitReplicas", "--wait-replicas", "redisstore.Options.Lease", "--lease",
	"sqlstore.Options.Prefix", "--prefix", "sqlstore.Options.Lease", "--lease", "sqlstore: ", "",
	"Options.MaxSessions", "--max-sessions", "Options.Retention", "--retention", "Options.StoreTimeout", "--store-timeout",
	"Options.Timeouts.Idle", "--idle-timeout", "Options.Timeouts.Absolute", "--absolute-timeout", "Options.FailureBudget", "--failure-budget",
	"Options.TrustedProxies", "--trusted-proxies", "Options.ForwardedHeader", "--forwarded-header",
	"Options.CookieName", "--cookie-name", "Options.ReconcileEvery", "--reconcile-every", "Options.Scope", "--scope",
	"Options.LoginURL", "--login-url", "adminURL", "--kratos-admin", "publicURL", "--kratos-public", "Subject.ID", "the subject", "Subject.Scope", "--scope",
	"Query.Kinds", "--kind", "Query.Identity", "--identity", "Query.Cursor is not the Next", `--cursor is not the "next"`,
)

// note tells the operator something, apart from the output.
func (c *cli) note(format string, args ...any) {
	_, _ = fmt.Fprintln(c.stderr, printable(fmt.Sprintf(format, args...)))
}

// say prints a command's result.
func (c *cli) say(format string, args ...any) error {
	_, err := fmt.Fprintln(c.stdout, printable(fmt.Sprintf(format, args...)))
	return err
}

func usage(format string, args ...any) error {
	return fmt.Errorf("%w: %s", core.ErrInvalid, fmt.Sprintf(format, args...))
}

// absent is an error that matches core.ErrNotFound, in its own words.
type absent string

func (a absent) Error() string      { return string(a) }
func (absent) Is(target error) bool { return target == core.ErrNotFound }

func notFound(format string, args ...any) error { return absent(fmt.Sprintf(format, args...)) }

// oneSubject checks the arguments of a command that takes a subject.
func oneSubject(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("give one subject, such as a Kratos identity's ID or an email address; got %d arguments", len(args))
	}
	return nil
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "unknown"
}
