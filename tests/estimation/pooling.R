# Writes imputed.csv, a synthetic cohort with five imputations, and prints the expected values of test_pooling.py.
# Run it in its own folder.
suppressMessages({library(mice); library(mitml); library(survival); library(survey)}); options(digits=12, width=200)
set.seed(23); n <- 120
d <- data.frame(id=1:n, age=round(runif(n,40,80)), sex=rep(c("f","m"),n/2), psu=rep(1:20,each=6), wt=sample(1:4,n,TRUE))
d$bmi <- round(rnorm(n,26,4),1); d$smoker <- rbinom(n,1,.45); d$grade <- factor(sample(c("a","b","c"),n,TRUE))
lp <- .7*d$smoker+.03*(d$age-60)+.06*(d$bmi-26)+.4*(d$grade=="c")
t1 <- rexp(n,.1*exp(lp)); t2 <- rexp(n,.04); cn <- runif(n,4,12)
d$years <- round(pmin(t1,t2,cn),2)+.01; d$end <- ifelse(t1<pmin(t2,cn),1,ifelse(t2<cn,2,0)); d$died <- +(d$end==1)
d$sbp <- round(120+8*lp+rnorm(n,0,8))
d$bmi[sample(n,25)] <- NA; d$smoker[sample(n,20)] <- NA; d$grade[sample(n,15)] <- NA
d$smoker <- factor(d$smoker); d$sex <- factor(d$sex)
p <- make.predictorMatrix(d); p[,c("id","psu","end")] <- 0
imp <- mice(d,m=5,predictorMatrix=p,printFlag=FALSE,seed=1)
long <- complete(imp,"long",include=TRUE); names(long)[1] <- "imp"; long$.id <- NULL
write.csv(long,"imputed.csv",row.names=FALSE,quote=FALSE,na="")
S <- lapply(1:5,function(i) complete(imp,i))
pooled <- function(name,f,dfc=Inf,back=identity){ r <- sapply(S,f)
  e <- pool.scalar(r[1,],r[2,],n=dfc+1,k=1)
  cat(name, back(e$qbar+c(0,-1,1)*qt(.975,e$df)*sqrt(e$t)), "df",e$df,"fmi",e$fmi,"mc",sqrt(e$b/5),"\n")}
co <- function(m,k) c(coef(m)[k],vcov(m)[k,k])
d1 <- function(name,f,k,dfc=NULL){ ms <- lapply(S,f); q <- sapply(ms,function(m) coef(m)[k]); u <- sapply(ms,function(m) vcov(m)[k,k],simplify="array")
  rownames(q) <- paste0("b",seq_along(k)); dimnames(u) <- list(rownames(q),rownames(q),NULL)
  cat(name, testConstraints(qhat=q,uhat=u,constraints=rownames(q),df.com=dfc)$test[1:4],"\n")}
lg <- function(x) glm(died~smoker+bmi+grade,binomial,x,control=list(epsilon=1e-14)); pooled("logit",function(x) co(lg(x),2),back=exp); d1("logit grade",lg,4:5); cat("cc",exp(coef(lg(d))[2]),"\n")
ln <- function(x) lm(sbp~smoker+bmi+grade,x); pooled("lin",function(x) co(ln(x),2),115); d1("lin grade",ln,4:5,115)
cx <- function(x) coxph(Surv(years,died)~smoker+bmi+grade,x); pooled("cox",function(x) co(cx(x),1),back=exp); d1("cox grade",cx,3:4)
pooled("fg",function(x){f <- finegray(Surv(years,factor(end))~.,x,etype="1"); co(coxph(Surv(fgstart,fgstop,fgstatus)~smoker+bmi,f,weights=fgwt,cluster=id),1)},back=exp)
pooled("km",function(x){s <- summary(survfit(Surv(years,died)~1,x[x$smoker==1,]),times=5); c(1-s$surv,s$std.err^2)})
pooled("mh",function(x){m <- mantelhaen.test(x$smoker,x$died,x$grade); c(log(m$estimate),(diff(log(m$conf.int))/2/qnorm(.975))^2)},back=exp)
pooled("svy",function(x) co(svyglm(sbp~smoker+bmi,svydesign(~psu,weights=~wt,data=x)),2),19)
pooled("welch",function(x){t <- t.test(sbp~smoker,x); c(diff(t$estimate),t$stderr^2)},mean(sapply(S,function(x) t.test(sbp~smoker,x)$parameter)))
pooled("trend",function(x) co(glm(died~as.numeric(grade),binomial,x,control=list(epsilon=1e-14)),2),back=exp)
d1("subgroups",function(x) glm(died~smoker*grade,binomial,x,control=list(epsilon=1e-14)),5:6)
kn <- rowMeans(sapply(S,function(x) quantile(x$bmi,c(.1,.5,.9)))); cat("knots",kn,"\n")
b <- function(v) splines::ns(v,knots=kn[2],Boundary.knots=kn[c(1,3)])
pooled("spline 30 v 25",function(x){m <- lm(sbp~b(bmi),x); k <- c(0,b(30)-b(25)); c(k%*%coef(m),k%*%vcov(m)%*%k)},117)
print(Reduce(`+`,lapply(S,function(x) table(x$smoker,x$died)))/5)
d2 <- function(name,f,k){ r <- mitml:::.D2(sapply(S,f),k); cat(name,r$F,k,r$v,pf(r$F,k,r$v,lower.tail=FALSE),"\n")}
d2("log-rank",function(x) survdiff(Surv(years,died)~smoker,x)$chisq,1); d2("zph",function(x) cox.zph(cx(x))$table["smoker",1],1)
