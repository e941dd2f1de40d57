"""A call of every function, with arguments to be drawn at random."""

import re

from tests.formula.books import column

DATA = {
    **column("A", [1.5, 2.25, 3.0, 4.75, 6.0, 7.5, 9.0, 12.5]),
    **column("B", [3.1, 2.2, 5.9, 5.9, 8.4, 7.7, 11.3, 13.0]),
    **column("C", [0.4, -1.2, 2.5, 0.0, -3.3, 1.1, 7.0, 2.0]),
    **column("D", ["cod", "haddock", "Cod", "saithe", None, "ling", "hake", "cod"]),
    **column("E", [4.0, "x", None, -2.0, 10.0, None, 0.5, 3.0]),
    **column("A", [1.5, ">2.5"], 9),  # criteria, for the table A1:C8 with its first row as headings
}
# In a call, x is any number, p is a probability, s is positive, k is 1 to 4, n is 5 to 12, b is logical,
# and d is a date. Each is drawn afresh wherever it stands.
CALLS = {
    "A1:C8,2+b,A9:A10": "DSUM DAVERAGE DCOUNT DCOUNTA DMAX DMIN DPRODUCT DSTDEV DSTDEVP DVAR DVARP",
    "x": "ABS SIGN EXP INT SIN COS TAN ATAN SINH COSH TANH ASINH ACOT SEC CSC COT SECH "
    "CSCH COTH DEGREES RADIANS EVEN ODD ERF ERF.PRECISE ERFC ERFC.PRECISE FISHERINV "
    "NORMSDIST PHI GAUSS GAMMA ISEVEN ISODD NOT N TYPE LN SQRT ISNUMBER ISTEXT "
    "ISNONTEXT ISERROR ISERR ISNA ISREF VALUE T",
    "s": "LOG10 LOG SQRTPI GAMMALN GAMMALN.PRECISE HOUR MINUTE",
    "p": "ASIN ACOS ATANH FISHER NORMSINV NORM.S.INV",
    "n": "FACT FACTDOUBLE ACOSH ACOTH",
    "n,k": "COMBIN COMBINA PERMUT PERMUTATIONA GCD LCM MULTINOMIAL LOG DELTA GESTEP ADDRESS",
    "x,k-2": "ROUND ROUNDUP ROUNDDOWN TRUNC FIXED",
    "x,s": "FLOOR.MATH FLOOR.PRECISE CEILING.MATH CEILING.PRECISE ISO.CEILING",
    "s,p": "FLOOR CEILING MROUND",
    "x,x": "MOD QUOTIENT ATAN2 ERF",
    "s,x": "POWER",
    "b,b,x>0": "AND OR XOR",
    "A1:C8,E1:E8,x": "SUM AVERAGE MAX MIN PRODUCT SUMSQ COUNT COUNTA MEDIAN VAR VAR.S VARP VAR.P STDEV "
    "STDEV.S STDEVP STDEV.P DEVSQ AVEDEV SKEW SKEW.P KURT AVERAGEA MAXA MINA VARA "
    "VARPA STDEVA STDEVPA",
    "B1:B8,s": "GEOMEAN HARMEAN MODE MODE.SNGL",
    "B1:B8,A1:A8": "SUMPRODUCT SUMXMY2 SUMX2MY2 SUMX2PY2 CORREL PEARSON RSQ SLOPE INTERCEPT STEYX "
    "COVAR COVARIANCE.P COVARIANCE.S FTEST F.TEST CHITEST CHISQ.TEST",
    "B1:B8,E1:E8": "SLOPE CORREL",
    "x,B1:B8,A1:A8": "FORECAST FORECAST.LINEAR",
    "B1:C8,0.1+p*0.8": "PERCENTILE PERCENTILE.INC PERCENTILE.EXC TRIMMEAN",
    "B1:C8,k": "LARGE SMALL QUARTILE QUARTILE.INC QUARTILE.EXC",
    "B1:B8,n": "ZTEST Z.TEST",
    "A1:A8,6": "PERCENTRANK PERCENTRANK.INC",  # where cutting to three digits, as Excel does, equals rounding
    "A1:A8,3": "PERCENTRANK.EXC",
    "5.9,B1:B8,b": "RANK RANK.EQ RANK.AVG",
    "A1:A8,B1:B8,1+b,MIN(k,3)": "TTEST T.TEST",
    "x,x,s": "STANDARDIZE",
    "x,x,s,b": "NORMDIST NORM.DIST",
    "p,x,s": "NORMINV NORM.INV LOGINV LOGNORM.INV",
    "s,s,s,b": "LOGNORM.DIST WEIBULL WEIBULL.DIST GAMMADIST GAMMA.DIST",
    "s,s,b": "EXPONDIST EXPON.DIST",
    "p,s,s": "GAMMAINV GAMMA.INV BETAINV BETA.INV BETADIST LOGNORMDIST",
    "p,s,n": "CONFIDENCE CONFIDENCE.NORM CONFIDENCE.T",
    "p,s,s,b": "BETA.DIST",
    "k,s,b": "POISSON POISSON.DIST",
    "k,n,p,b": "BINOMDIST BINOM.DIST NEGBINOM.DIST",
    "k,n,p": "NEGBINOMDIST",
    "n,p,p": "CRITBINOM BINOM.INV",
    "k,n,n,30": "HYPGEOMDIST",
    "k,n,n,30,b": "HYPGEOM.DIST",
    "s,n,b": "T.DIST CHISQ.DIST",
    "s,n": "T.DIST.RT T.DIST.2T CHIDIST CHISQ.DIST.RT",
    "p,n": "T.INV TINV T.INV.2T CHIINV CHISQ.INV CHISQ.INV.RT",
    "s,n,1+b": "TDIST",
    "s,k,n,b": "F.DIST",
    "p,k,n": "FDIST F.DIST.RT FINV F.INV F.INV.RT",
    "x,b": "NORM.S.DIST",
    "p/5,n,x,x,b": "FV PV PMT",
    "d": "YEAR MONTH DAY WEEKDAY WEEKNUM ISOWEEKNUM",
    "d,n-8": "EDATE EOMONTH",
    "d,d": "DAYS DAYS360 YEARFRAC NETWORKDAYS",
    "d,d,k": "YEARFRAC",
    'D1:D8,"cod",B1:B8': "SUMIF AVERAGEIF",
    'B1:B8,A1:A8,">"&k,D1:D8,"<>cod"': "SUMIFS AVERAGEIFS MAXIFS MINIFS",
    '" Atlantic  cod, age 3 "': "LEN UPPER LOWER PROPER TRIM CLEAN CODE UNICODE T",
    "D2,k": "LEFT RIGHT REPT CONCATENATE CONCAT EXACT",
    '"d",D2,k': "FIND SEARCH",
    "A1:C3": "MDETERM ROWS COLUMNS AREAS ISREF",
    "E3": "ISBLANK ISLOGICAL ISFORMULA ROW COLUMN COUNTBLANK",
    "": "PI TRUE FALSE NA",
}
FORMULAS = """
IF(x>0,s,"no") IF(b,x) IFERROR(LN(x),0) IFNA(MATCH(k,A1:A8,0),-1) CHOOSE(k,1,"two",A3,4) ERROR.TYPE(1/0)
IFS(x>0,1,TRUE,2) SWITCH(k,1,"one",2,"two","more") SERIESSUM(p,k,2,A1:A3) COUNTIF(D1:D8,"ha*")
COUNTIF(E1:E8,">"&k) COUNTIFS(A1:A8,">2",C1:C8,"<=0") SUMIF(C:C,"<0") COUNTIF(D1:D8,"") SUBTOTAL(n-1,A1:B8)
AGGREGATE(n,6,A1:B8) AGGREGATE(14,6,A1:A8,k) VLOOKUP(n,A1:D8,k) VLOOKUP(n,A1:C8,2,FALSE)
HLOOKUP(3.1,A1:B8,k,FALSE) LOOKUP(n,A1:A8,B1:B8) LOOKUP(n,A1:C8) MATCH(n,A1:A8) MATCH("h*e",D1:D8,0)
MATCH(k,{9,3,2,1},-1) INDEX(A1:D8,k,k) SUM(INDEX(A1:C8,0,2)) SUM(A1:INDEX(B1:B8,k)) SUM(OFFSET(A1,k,1,k,2))
INDIRECT("B"&k) SUM(INDIRECT("S!A1:B"&k)) INDIRECT("R2C"&k,FALSE) SUM(A1:B4_A3:C8) SUM(A:B)
SUMPRODUCT(LN(A1:A8),--(C1:C8>0)) SUMPRODUCT(MMULT(A1:C3,A4:C6)) INDEX(MINVERSE(A1:C3),2,3)
SUMPRODUCT(MUNIT(k)) SUMPRODUCT(TRANSPOSE(A1:B2),A3:B4) INDEX(FREQUENCY(B1:B8,A2:A5),k)
INDEX(MODE.MULT(B1:B8),1) INDEX(LINEST(C1:C8,A1:B8,TRUE,TRUE),k+1,1+b)
INDEX(LINEST(C1:C8,A1:B8,FALSE,TRUE),k,1+b) INDEX(LINEST(C1:C8,A1:B8,TRUE,TRUE),1+b,3)
INDEX(LOGEST(B1:B8,A1:A8,TRUE,TRUE),k,1+b) TREND(B1:B8,A1:A8,x) GROWTH(B1:B8,A1:A8,x)
SUMPRODUCT(TREND(C1:C8,A1:B8,A1:B2)) NPV(p,A1:A8) IRR({-10,3,4,6}) NPER(p/20,-9,n) RATE(n,-3,10)
DATE(1990+n,n*2,n*5) TIME(n,n*9,k) SECOND(TIME(k,k,n)) DATEDIF(30000,d,"M") DATEDIF(30000,d,"Y")
DATEVALUE("2019-03-04") TIMEVALUE("12:30") WEEKDAY(d,2) MID(D2,k,k) REPLACE(D2,k,2,"x")
SUBSTITUTE(D2,"d","t",k) TEXTJOIN("-",b,D1:D8) CHAR(60+n) UNICHAR(940+n) NUMBERVALUE("1.234,5",",",".")
TEXT(x*999,"#,##0.00") TEXT(p,"0.0%") TEXT(s*1000,"0.00E+00") TEXT(d,"yyyy-mm-dd") TEXT(k,"000")
HYPERLINK("a","shown") DGET(D1:E8,2,D1:D2)
"""
# Not in LibreOffice 7, or different at each calculation. Other tests have their expected values.
ELSEWHERE = """
RAND RANDBETWEEN RANDARRAY NOW TODAY XLOOKUP XMATCH SEQUENCE SORT UNIQUE FILTER VSTACK HSTACK SINGLE
ANCHORARRAY BINOM.DIST.RANGE MAP REDUCE SCAN BYROW BYCOL MAKEARRAY TAKE DROP CHOOSEROWS CHOOSECOLS TOROW TOCOL
WRAPROWS WRAPCOLS EXPAND SORTBY
"""
TEMPLATES = [f"{name}({arguments})" for arguments, names in CALLS.items() for name in names.split()]
TEMPLATES += [formula.replace("_", " ") for formula in FORMULAS.split()]


def filled_in(template, draw):
    values = {
        "x": lambda: f"({draw.uniform(-4, 4):.3f})",
        "p": lambda: f"{draw.uniform(0.02, 0.98):.3f}",
        "s": lambda: f"{draw.uniform(0.3, 5):.3f}",
        "k": lambda: str(draw.randint(1, 4)),
        "n": lambda: str(draw.randint(5, 12)),
        "b": lambda: draw.choice(["TRUE", "FALSE"]),
        "d": lambda: str(draw.randint(36000, 38000)),
    }
    return re.sub(
        r'"[^"]*"|\b([xpsknbd])\b', lambda match: values[match[1]]() if match[1] else match[0], template
    )
