"""The headings that vendors use, as data. A new spelling is one more word here.

A heading is compared in lower case, without its spaces, punctuation, accents, unit, or word for call or put.
Where a role has several strings, a column from an earlier one is preferred.
"""

HEADINGS: dict[str, tuple[str, ...]] = {
    "expiry": (
        "expiry expiration expirydate expirationdate exp expdate exdate expirydt xprydt expirdate expiredate expires "
        "expire maturity maturitydate expiries maturities expirations expirytime expirationtime expirydatetime "
        "expirationdatetime expirytimestamp expirationtimestamp expirationts expirets expireunix expiryunix "
        "exptime "
        "deliverytime deliverydate contractmonth expirymonth tenor tenors term t ttm tte tau dte yte time "
        "timetomaturity timetoexpiry timetoexpiration toexpiry tomaturity toexpiration toexp yearfraction yearfrac "
        "verfall verfallstag verfallsdatum falligkeit laufzeit echeance maturite vencimiento vencimento scadenza "
        "экспирация датаэкспирации датаисполнения 到期日 行权日 到期日期 契約到期日 満期日 限月 만기일",
    ),
    "strike": (
        "strike strikes strikeprice strikepr strikepx strkpric strk stk k exerciseprice execprice moneyness "
        "logmoneyness logstrike relativestrike ks kf delta calldelta putdelta implstrike impliedstrike "
        "basispreis ausubungspreis prixdexercice ejercicio preciodeejercicio precodeexercicio страйк "
        "行权价 行权价格 执行价 执行价格 履約價 行使價 権利行使価格 행사가 행사가격",
    ),
    "right": (
        "right type optiontype cp pc callput putcall callorput putorcall cpflag optiontyp opttype optntp typ "
        "optionright putcallindicator contracttype iscall isput tipo тип 类型 期权类型 買賣權",
    ),
    "vol": (
        "vol vols volatility iv impliedvol impliedvolatility impvol impvolatility implvol implvolatility ivol sigma "
        "midvol midiv ivmid volmid markiv markvol ivm blackvol bsvol bsiv marketvol marketiv midimpliedvol "
        "volatilitat implizitevolatilitat implizitevola volatilite volatiliteimplicite volatilidad volatilidade "
        "volatilidadimplicita volatilidadeimplicita volatilita волатильность 隐含波动率 隱含波動率 내재변동성",
    ),
    "bid_vol": ("bidvol bidiv ivbid volbid ivb bidimpliedvol bidimpliedvolatility impliedvolbid bidvolatility",),
    "ask_vol": (
        "askvol askiv ivask volask iva askimpliedvol askimpliedvolatility impliedvolask askvolatility offervol",
    ),
    "bid": (
        "bid bidprice bestbid bidpx pxbid bestbidprice topbidprice buyprice bp geld geldkurs покупка спрос "
        "买价 买入价 买一价 買價 最後最佳買價 買気配 매수호가",
    ),
    "ask": (
        "ask askprice bestask askpx pxask bestaskprice topaskprice sellprice ap offer offerprice bestoffer brief "
        "briefkurs продажа предложение 卖价 卖出价 卖一价 賣價 最後最佳賣價 売気配 매도호가",
    ),
    "last": (
        "mid midprice midpoint pxmid mark markprice markpx settle settlement settlepr settleprice settlementprice "
        "sttlmpric pxsettle dailysettlementprice abrechnungspreis 结算价 今结算 結算價 清算価格",
        "last lastprice lastsale lastpx pxlast latest ltp lasttradeprice lasttradedprice price close closeprice "
        "clspric premium optionprice marketprice letzter dernier ultimo 最新价 收盘价 今收盘 收盤價 終値 현재가 종가",
    ),
    "spot": (
        "spot spotprice spotpx spotref referencespot refspot indexprice idxpx indexlevel s s0 underlyingspotprice",
        "underlyingprice underlyinglast underlyinglastprice underlyingvalue underlyingclose underlyingmid "
        "activeunderlyingprice underprice undprice undlprice undrlygpric stockprice stkpx currentprice shareprice "
        "adjustedstockcloseprice stockpriceforiv regularmarketprice estimateddeliveryprice kassakurs "
        "标的价格 标的收盘价",
    ),
    "forward": (
        "forward forwards fwd f forwardprice forwardrate fwdprice fwdpx impliedforward implfwd impliedfwd impfwd "
        "outright future futures futureprice futuresprice",
    ),
    "points": ("points pips fwdpoints fwdpts fwdpips forwardpoints forwardpts forwardpips swappoints swappts",),
    "date": (
        "date valuationdate quotedate tradedate traddt tradingdate asof asofdate valuedate pricingdate pricedate "
        "today actdate effectivedate businessdate bizdt datadate snapshotdate observationdate obsdate reportdate "
        "referencedate refdate currentdate downloaddate cobdate datum handelstag fecha дата 日期 交易日期 交易日",
    ),
    "stamp": (
        "timestamp datetime quotetime quotedatetime quotetimestamp quoteunixtime quotereadtime quotetimeinlong "
        "snapshot snapshottime snapshottimestamp snapshotts creationtimestamp ts asoftime fetchedat fetchtime "
        "retrievedat collectedat capturedat downloadedat downloadtime regularmarkettime",
        "updated updatedat lastupdated lastupdate updatetime",
    ),
    "traded": ("lasttradedate lasttradetime lasttrade lastdate tradetime tradetimeinlong",),
    "rate": ("rate r interestrate riskfreerate zerorate riskfree zero domesticrate rd rdom",),
    "yield": ("yield q dividendyield divyield implyld impliedyield foreignrate rf rfor dividendrate",),
    "discount": ("discount discountfactor discountfactors df discfactor zerocouponprice zcprice",),
    "root": ("root optionroot rootsymbol tradingclass",),
    "underlying": (
        "underlying underlyer underlier ticker symbol tckrsymb underlyingsymbol underlyingticker undsymbol actsymbol "
        "underlyingassetsymbol stocksymbol secid security stock asset index pair ccypair currencypair",
    ),
    "venue": ("exchange exch venue exchangecode",),
    "style": ("style exercisestyle exercisetype exercise optionstyle",),
}

SIDES = {
    1: "call calls c ce колл 认购 看涨 買權 コール 콜",
    -1: "put puts p pe пут 认沽 看跌 賣權 プット 풋",
}
BANDS = {"bid_vol": "bid", "ask_vol": "ask offer", "vol": "mid"}
"""What a column, a sheet or a block of vols is called where there is one for each."""

TIME_UNITS = {
    "business days": "business trading working bus bd bdays busdays",
    "years": "years year yrs yr y yte",
    "months": "months month mths mth mos mo",
    "weeks": "weeks week wks wk",
    "days": "days day dte calendar",
}
UNITS = "pct percent per cent of in decimal fraction abs absolute bp bps utc ms"
QUALIFIER = r"[012][0-9][0-5][0-9]|[1-9]|eod|closing|usd|eur|gbp|jpy|chf|inr|btc|eth"
"""When, how deep in the book or in what a price is taken: bid_1545, Bid 1, Ask (USD)."""
