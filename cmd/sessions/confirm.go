package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
)

func addYesFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().BoolP("yes", "y", false, "do not ask for confirmation")
}

func addDryRunFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("dry-run", false, "say what would happen, and change nothing")
}

// confirm has the operator type a word before something that cannot be undone.
func (c *cli) confirm(ctx context.Context, yes bool, consequence, word string) error {
	if yes {
		return nil
	}
	c.note("%s", consequence)
	if !c.interactive {
		return usage("there is no terminal to ask on; add --yes to go on")
	}
	_, _ = fmt.Fprintf(c.stderr, "Type %q to go on: ", word)
	typed := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(c.stdin).ReadString('\n') // no answer is a no
		typed <- line
	}()
	select {
	case line := <-typed:
		if strings.EqualFold(trim(line), word) {
			return nil
		}
	case <-ctx.Done():
	}
	return errors.New("not confirmed; nothing was changed")
}
