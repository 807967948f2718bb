package providers

import (
	"testing"

	"github.com/markbates/goth"
	"github.com/markbates/goth/providers/amazon"
	"github.com/markbates/goth/providers/apple"
	"github.com/markbates/goth/providers/auth0"
	"github.com/markbates/goth/providers/azuread"
	"github.com/markbates/goth/providers/azureadv2"
	"github.com/markbates/goth/providers/battlenet"
	"github.com/markbates/goth/providers/bitbucket"
	"github.com/markbates/goth/providers/bitly"
	"github.com/markbates/goth/providers/box"
	"github.com/markbates/goth/providers/classlink"
	"github.com/markbates/goth/providers/cloudfoundry"
	"github.com/markbates/goth/providers/cognito"
	"github.com/markbates/goth/providers/dailymotion"
	"github.com/markbates/goth/providers/deezer"
	"github.com/markbates/goth/providers/digitalocean"
	"github.com/markbates/goth/providers/discord"
	"github.com/markbates/goth/providers/dropbox"
	"github.com/markbates/goth/providers/eveonline"
	"github.com/markbates/goth/providers/facebook"
	"github.com/markbates/goth/providers/fitbit"
	"github.com/markbates/goth/providers/gitea"
	"github.com/markbates/goth/providers/github"
	"github.com/markbates/goth/providers/gitlab"
	"github.com/markbates/goth/providers/google"
	"github.com/markbates/goth/providers/gplus"
	"github.com/markbates/goth/providers/heroku"
	"github.com/markbates/goth/providers/hubspot"
	"github.com/markbates/goth/providers/influxcloud"
	"github.com/markbates/goth/providers/instagram"
	"github.com/markbates/goth/providers/intercom"
	"github.com/markbates/goth/providers/kakao"
	"github.com/markbates/goth/providers/lark"
	"github.com/markbates/goth/providers/lastfm"
	"github.com/markbates/goth/providers/line"
	"github.com/markbates/goth/providers/linkedin"
	"github.com/markbates/goth/providers/mailru"
	"github.com/markbates/goth/providers/mastodon"
	"github.com/markbates/goth/providers/meetup"
	"github.com/markbates/goth/providers/microsoftonline"
	"github.com/markbates/goth/providers/naver"
	"github.com/markbates/goth/providers/nextcloud"
	"github.com/markbates/goth/providers/okta"
	"github.com/markbates/goth/providers/onedrive"
	"github.com/markbates/goth/providers/openidConnect"
	"github.com/markbates/goth/providers/oura"
	"github.com/markbates/goth/providers/patreon"
	"github.com/markbates/goth/providers/paypal"
	"github.com/markbates/goth/providers/reddit"
	"github.com/markbates/goth/providers/salesforce"
	"github.com/markbates/goth/providers/seatalk"
	"github.com/markbates/goth/providers/shopify"
	"github.com/markbates/goth/providers/slack"
	"github.com/markbates/goth/providers/soundcloud"
	"github.com/markbates/goth/providers/spotify"
	"github.com/markbates/goth/providers/steam"
	"github.com/markbates/goth/providers/strava"
	"github.com/markbates/goth/providers/stripe"
	"github.com/markbates/goth/providers/tiktok"
	"github.com/markbates/goth/providers/tumblr"
	"github.com/markbates/goth/providers/twitch"
	"github.com/markbates/goth/providers/twitter"
	"github.com/markbates/goth/providers/twitterv2"
	"github.com/markbates/goth/providers/typetalk"
	"github.com/markbates/goth/providers/uber"
	"github.com/markbates/goth/providers/vk"
	"github.com/markbates/goth/providers/wechat"
	"github.com/markbates/goth/providers/wecom"
	"github.com/markbates/goth/providers/wepay"
	"github.com/markbates/goth/providers/xero"
	"github.com/markbates/goth/providers/yahoo"
	"github.com/markbates/goth/providers/yammer"
	"github.com/markbates/goth/providers/yandex"
	"github.com/markbates/goth/providers/zoom"
)

const id, secret, issuer = "id", "secret", "https://provider.test"

func back(name string) string { return site + "/auth/" + name + "/callback" }

// all returns goth's providers but faux, by the name in their routes.
func all(t *testing.T) map[string]goth.Provider {
	oidc, err := openidConnect.New(id, secret, back("openidConnect"), issuer+"/discovery")
	if err != nil {
		t.Fatal(err)
	}
	return map[string]goth.Provider{
		"amazon":          amazon.New(id, secret, back("amazon")),
		"apple":           apple.New(id, secret, back("apple"), nil, apple.ScopeEmail),
		"auth0":           auth0.New(id, secret, back("auth0"), "provider.test"),
		"azuread":         azuread.New(id, secret, back("azuread"), nil),
		"azureadv2":       azureadv2.New(id, secret, back("azureadv2"), azureadv2.ProviderOptions{}),
		"battlenet":       battlenet.New(id, secret, back("battlenet")),
		"bitbucket":       bitbucket.New(id, secret, back("bitbucket")),
		"bitly":           bitly.New(id, secret, back("bitly")),
		"box":             box.New(id, secret, back("box")),
		"classlink":       classlink.New(id, secret, back("classlink")),
		"cloudfoundry":    cloudfoundry.New(issuer, id, secret, back("cloudfoundry")),
		"cognito":         cognito.New(id, secret, issuer, back("cognito")),
		"dailymotion":     dailymotion.New(id, secret, back("dailymotion")),
		"deezer":          deezer.New(id, secret, back("deezer")),
		"digitalocean":    digitalocean.New(id, secret, back("digitalocean")),
		"discord":         discord.New(id, secret, back("discord")),
		"dropbox":         dropbox.New(id, secret, back("dropbox")),
		"eveonline":       eveonline.New(id, secret, back("eveonline")),
		"facebook":        facebook.New(id, secret, back("facebook")),
		"fitbit":          fitbit.New(id, secret, back("fitbit")),
		"gitea":           gitea.New(id, secret, back("gitea")),
		"github":          github.New(id, secret, back("github")),
		"gitlab":          gitlab.New(id, secret, back("gitlab")),
		"google":          google.New(id, secret, back("google")),
		"gplus":           gplus.New(id, secret, back("gplus")),
		"heroku":          heroku.New(id, secret, back("heroku")),
		"hubspot":         hubspot.New(id, secret, back("hubspot")),
		"influxcloud":     influxcloud.New(id, secret, back("influxcloud")),
		"instagram":       instagram.New(id, secret, back("instagram")),
		"intercom":        intercom.New(id, secret, back("intercom")),
		"kakao":           kakao.New(id, secret, back("kakao")),
		"lark":            lark.New(id, secret, back("lark")),
		"lastfm":          lastfm.New(id, secret, back("lastfm")),
		"line":            line.New(id, secret, back("line")),
		"linkedin":        linkedin.New(id, secret, back("linkedin")),
		"mailru":          mailru.New(id, secret, back("mailru")),
		"mastodon":        mastodon.New(id, secret, back("mastodon")),
		"meetup":          meetup.New(id, secret, back("meetup")),
		"microsoftonline": microsoftonline.New(id, secret, back("microsoftonline")),
		"naver":           naver.New(id, secret, back("naver")),
		"nextcloud":       nextcloud.New(id, secret, back("nextcloud")),
		"okta":            okta.New(id, secret, issuer, back("okta")),
		"onedrive":        onedrive.New(id, secret, back("onedrive")),
		"openidConnect":   oidc,
		"oura":            oura.New(id, secret, back("oura")),
		"patreon":         patreon.New(id, secret, back("patreon")),
		"paypal":          paypal.New(id, secret, back("paypal")),
		"reddit":          new(reddit.New(id, secret, back("reddit"), "temporary", issuer+"/token", issuer+"/me")),
		"salesforce":      salesforce.New(id, secret, back("salesforce")),
		"seatalk":         seatalk.New(id, secret, back("seatalk")),
		"shopify":         shopify.New(id, secret, back("shopify")),
		"slack":           slack.New(id, secret, back("slack")),
		"soundcloud":      soundcloud.New(id, secret, back("soundcloud")),
		"spotify":         spotify.New(id, secret, back("spotify")),
		"steam":           steam.New(secret, back("steam")),
		"strava":          strava.New(id, secret, back("strava")),
		"stripe":          stripe.New(id, secret, back("stripe")),
		"tiktok":          tiktok.New(id, secret, back("tiktok")),
		"tumblr":          tumblr.New(id, secret, back("tumblr")),
		"twitch":          twitch.New(id, secret, back("twitch")),
		"twitter":         twitter.New(id, secret, back("twitter")),
		"twitterv2":       twitterv2.New(id, secret, back("twitterv2")),
		"typetalk":        typetalk.New(id, secret, back("typetalk")),
		"uber":            uber.New(id, secret, back("uber")),
		"vk":              vk.New(id, secret, back("vk")),
		"wechat":          wechat.New(id, secret, back("wechat"), wechat.WECHAT_LANG_EN),
		"wecom":           wecom.New(id, secret, "agent", back("wecom")),
		"wepay":           wepay.New(id, secret, back("wepay")),
		"xero":            xero.New(id, secret, back("xero")),
		"yahoo":           yahoo.New(id, secret, back("yahoo")),
		"yammer":          yammer.New(id, secret, back("yammer")),
		"yandex":          yandex.New(id, secret, back("yandex")),
		"zoom":            zoom.New(id, secret, back("zoom")),
	}
}
