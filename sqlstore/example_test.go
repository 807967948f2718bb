package sqlstore_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"

	_ "modernc.org/sqlite"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/sqlstore"
)

func Example() {
	// For a file: "app.db?_pragma=busy_timeout(5000)&_pragma=journal_mode(WAL)", and a pool of any size.
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		log.Fatal(err)
	}
	db.SetMaxOpenConns(1)

	tracker, err := core.New(sqlstore.New(db, sqlstore.SQLite, sqlstore.Options{}), core.Options{})
	if err != nil {
		log.Fatal(err)
	}
	sessions, err := tracker.Sessions(context.Background(), core.User("ada"))
	fmt.Println(len(sessions), err, tracker.Close(context.Background()))
	// Output: 0 <nil> <nil>
}
