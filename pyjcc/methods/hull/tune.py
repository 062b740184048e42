import os, collections
class _T:
    eager=1.0; band=1.5; minstep=0.02; each=4; tol=0.1; near=2.0; idle=30; seed=3; strong=4; zbias=1.0; rounds=20; probe=0.5; frac=0.3; rowsat=6; heur=1; stall=0.1; tilt=1.0; ptol=0.2; verbose=0; plunge=0.5; mode=0; pmax=4; imp=0.03; reliable=2; dive=5; seedroom=1.0; temp=0.3; floor=0.02; a_stake=.21; a_dn=.14; a_up=0; a_y=.22; a_mup=.28; a_mdn=0; a_u=0; impgap=0.0; every=20; promise=0.2; pseudo=1; sb=0; ysplit=0
T=_T()
for kv in os.environ.get("T","").split():
    k,v=kv.split("="); setattr(T,k,eval(v))
C=collections.Counter()
