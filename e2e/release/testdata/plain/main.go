// Plain is an scs application without the library, to weigh the examples against.
package main

import (
	"log"
	"net/http"

	"github.com/alexedwards/scs/v2"
)

func main() {
	manager, mux := scs.New(), http.NewServeMux()
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		manager.Put(r.Context(), "userID", r.FormValue("email"))
		http.Redirect(w, r, "/", http.StatusSeeOther)
	})
	log.Fatal(http.ListenAndServe("127.0.0.1:8080", manager.LoadAndSave(mux)))
}
